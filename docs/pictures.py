"""Make the manual's pictures again, by following its pages. It needs Chromium and ngspice."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from support.checkout import ROOT
from support.explorer import add_limit, scatter_place
from support.manual import Reader
from support.processes import Shell

IMAGES = ROOT / "docs/images"


@contextmanager
def scratch_shell() -> Iterator[Shell]:
    with tempfile.TemporaryDirectory() as folder, Shell(Path(folder)) as shell:
        shell.env["XDG_CONFIG_HOME"], shell.expects_tracebacks = folder, True
        yield shell


def keep(source: Path, name: str) -> None:
    shutil.copy(source, IMAGES / name)


def shoot(page: Page, name: str, first: str, last: str) -> None:
    page.mouse.move(0, 0)
    page.evaluate("document.activeElement.blur(), scrollTo(0, 0)")
    page.wait_for_timeout(1000)
    top, bottom = (page.locator(each).bounding_box() for each in (first, last))
    assert top is not None
    assert bottom is not None
    height = bottom["y"] + bottom["height"] - top["y"] + 16
    clip = {"x": 24, "y": top["y"] - 8, "width": 1232, "height": height}
    page.screenshot(path=IMAGES / name, full_page=True, clip=clip)  # type: ignore[arg-type]


def pin(page: Page) -> None:
    page.get_by_role("button", name="Pin", exact=True).click()


def main() -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        with scratch_shell() as shell:
            Reader(shell).follow(ROOT / "docs/tutorial.md")
            keep(shell.folder / "front.png", "tutorial-front.png")
            page.goto((shell.folder / "report.html").as_uri())
            page.get_by_label("Colour", exact=True).select_option("metal")
            add_limit(page, "sag_mm")
            page.get_by_label("Most sag_mm").fill("5")
            page.get_by_label("Weight of sag_mm").fill("0")
            pin(page)
            page.mouse.click(*scatter_place(page, [3.55, 5.45]))
            pin(page)
            shoot(page, "tutorial-explorer.png", ".split", ".pinned")
        with scratch_shell() as shell:
            Reader(shell).follow(ROOT / "docs/plots.md")
            keep(shell.folder / "three.png", "plots.png")
        with scratch_shell() as shell:
            shutil.copytree(ROOT / "examples", shell.folder / "examples")
            Reader(shell).follow(ROOT / "examples/README.md")
            keep(shell.folder / "spring.png", "example-spring.png")
            page.goto((shell.folder / "amplifier.html").as_uri() + "#/runs/1?z=")
            add_limit(page, "gain_db")
            page.get_by_label("Least gain_db").fill("15")
            for place in ([16, 13], [33, 3.5]):
                page.mouse.click(*scatter_place(page, place))
                pin(page)
            page.get_by_label("Weight of power_mw").fill("35")
            page.mouse.click(*scatter_place(page, [24, 8.5]))
            page.evaluate("document.querySelector('.pinned').style.display = 'none'")
            shoot(page, "explorer.png", ".split", ".card:has(.parallel)")
            shoot(page, "explorer-points.png", ".importance", ".card:has(.timeline)")
            shell.run("tour", "EVEEJ", "--minutes", 0.5)
            shell.run("plot", "--output", "tour.html")
            page.emulate_media(color_scheme="dark")
            page.goto((shell.folder / "tour.html").as_uri())
            page.get_by_label("Weight of days").fill("2")
            shoot(page, "explorer-tour.png", ".split", ".flight")


if __name__ == "__main__":
    main()
