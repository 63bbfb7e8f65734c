import pytest
from analyst import CHROMIUM, program


@pytest.fixture(scope="module")
def browser():
    found = program(*CHROMIUM)
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--disable-background-networking"])


def is_expected(request):
    return request.resource_type in ("document", "media") or request.url.startswith("data:")


@pytest.fixture
def page(browser):
    """Open an offline page, and fail on any error, dialog or request for something other than a page or a video."""
    context, problems = browser.new_context(offline=True, viewport={"width": 1400, "height": 1000}), []
    page = context.new_page()
    for event in ("pageerror", "dialog"):
        page.on(event, problems.append)
    page.on("console", lambda message: "ERR_FILE_NOT_FOUND" in message.text or problems.append(message.text))
    page.on("request", lambda request: is_expected(request) or problems.append(request.url))
    yield page
    context.close()
    assert not problems
