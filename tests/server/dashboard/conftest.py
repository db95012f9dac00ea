"""Only fixtures import Playwright, since test_site.py also runs where that is not installed."""

import re
import shutil
import warnings

import pytest

import skerry

OWN = re.compile(r"(blob:)?(https?://127\.0\.0\.1:|file:|null/|data:)")


@pytest.fixture(scope="module")
def browser(program):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """A page that must throw nothing, break no policy, and ask nobody but loopback."""
    context = browser.new_context(ignore_https_errors=True, viewport={"width": 1280, "height": 900})
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    page, faults = context.new_page(), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda m: "Policy" in m.text and faults.append(m.text))
    page.on("request", lambda r: not OWN.match(r.url) and faults.append(r.url))
    yield page
    context.close()
    assert faults == []


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """Run 1 is by points. 2 and 3 have islands, and reference points of their own."""
    from support.beam import BEAM

    db = tmp_path_factory.mktemp("explorer") / "skerry.db"
    with warnings.catch_warnings(action="ignore"):  # of the points that fail
        skerry.minimize(BEAM, evaluations=300, seed=1, db=db)
        for seed, population in ((1, 8), (2, 24)):
            skerry.minimize(
                BEAM, islands=2, population=population, evaluations=4000, seed=seed, db=db
            )
    return db


@pytest.fixture(params=["dashboard", "report"])
def site(request, shell, stored):
    """The address of the page of run 1, by itself."""
    from support.explorer import dashboard, report_of

    shutil.copy(stored, shell.folder)
    if request.param == "report":
        return f"{report_of(shell, None, 1, 2, 3)}#/runs/1?with=[]"
    return f"{dashboard(shell)}#/runs/1?"


@pytest.fixture
def opened(shell, stored, page):
    from support.explorer import report_of

    shutil.copy(stored, shell.folder)
    result = skerry.open_run(1, db=stored).result()
    page.goto(report_of(shell, result, 1))
    page.get_by_text("Behind: the other evaluations").wait_for()
    return result
