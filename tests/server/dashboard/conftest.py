import re

import pytest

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
