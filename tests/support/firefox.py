"""A system's own Firefox, which Playwright cannot drive, through Mozilla's Marionette."""

import json
from contextlib import contextmanager

from support.explorer import COLOURED
from support.processes import until

#: It picks a free port, and reaches nothing but loopback.
PREFERENCES = {
    "marionette.port": 0,
    "network.proxy.type": 1,
    **{f"network.proxy.{kind}": "127.0.0.1" for kind in ("http", "ssl")},
    **{f"network.proxy.{kind}_port": 9 for kind in ("http", "ssl")},
    "network.proxy.allow_bypass": False,
    "network.proxy.failover_direct": False,
    "network.dns.disabled": True,
}
#: Bring a chart into sight, and return some values' places in pixels from its centre.
FROM_CENTRE = """
    const [box, places] = arguments;
    box.scrollIntoView({ block: "center" });
    const chart = echarts.getInstanceByDom(box.querySelector(".drawing"));
    const centre = [box.clientWidth / 2, box.clientHeight / 2];
    const pixels = places.map((at) => chart.convertToPixel("grid", Array.from(at)));
    return pixels.map((at) => at.map((each, k) => Math.round(each - centre[k])));
"""


class Browser:
    def __init__(self, driver):
        self._driver = driver
        driver.timeout.implicit = 30
        driver.set_window_rect(width=1280, height=1000)

    def open(self, url):
        self._driver.navigate(url)

    def find(self, selector):
        return self._driver.find_element("css selector", selector)

    def click(self, words):
        self._driver.find_element("xpath", f"//button[.='{words}' and not(@hidden)]").click()

    def read(self, selector, name="textContent"):
        """Return a property of each element. It is one step, so none can be replaced meanwhile."""
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e[arguments[1]])"
        return self._driver.execute_script(script, [selector, name])

    def drag(self, selector, start, end):
        """Drag between two places of a chart, which are given as values on its axes."""
        element, mouse = self.find(selector), self._driver.actions.sequence("pointer", "mouse")
        given = [element, [list(map(float, start)), list(map(float, end))]]
        a, b = self._driver.execute_script(FROM_CENTRE, given, sandbox=None)
        mouse.pointer_move(*a, origin=element).pointer_down()
        mouse.pointer_move(*b, duration=100, origin=element).pointer_up().perform()

    def is_drawn(self, selector):
        script = f"return ({COLOURED})(arguments[0]) > 0.001"
        return until(lambda: self._driver.execute_script(script, [self.find(selector)]))


@contextmanager
def firefox(shell, program):
    from marionette_driver.marionette import Marionette

    (profile := shell.folder / "profile").mkdir()
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(e)});" for name, e in PREFERENCES.items())
    (profile / "user.js").write_text("\n".join(lines))
    options = ["--headless", "--marionette", "--no-remote", "--profile", profile]
    shell.start(*options, command=[program], HOME=str(profile))
    told = profile / "MarionetteActivePort"
    driver = Marionette("127.0.0.1", port=int(until(lambda: told.exists() and told.read_text())))
    driver.start_session()
    try:
        yield Browser(driver)
    finally:
        driver.delete_session()
