import pytest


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
    context = browser.new_context(ignore_https_errors=True)
    page, faults = context.new_page(), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda m: "Policy" in m.text and faults.append(m.text))
    page.on("request", lambda r: "//127.0.0.1:" not in r.url and faults.append(r.url))
    yield page
    context.close()
    assert faults == []
