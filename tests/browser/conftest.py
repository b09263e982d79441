import os

import pytest

from benchmarks import harness


def pytest_collection_modifyitems(items):
    """A browser beside another on a small machine can miss a moment. Such a test runs once more, which is reported."""
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.flaky(reruns=1))


@pytest.fixture(scope="package")
def browser():
    if harness.chromium_path() is None:
        message = "The browser tests need Chromium on the PATH, for instance from `apt-get install chromium`."
        pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
    with harness.chromium() as launched:
        yield launched


@pytest.fixture(scope="package")
def app(browser):
    with harness.server() as server:
        yield server.url


@pytest.fixture(scope="package")
def profile(browser, tmp_path_factory):
    with harness.cached_profile(browser, tmp_path_factory.mktemp("profile")) as context:
        yield context


@pytest.fixture
def visit(browser, profile, app):
    """Opens a page as a new visitor, and fails the test on any error in the page's scripts."""
    pages, errors = [], []

    def opened(path="", size=harness.DESKTOP, at=app, touch=False):
        profile.set_offline(False)
        profile.clear_cookies()
        pages.append(page := browser.new_page(has_touch=True, color_scheme="dark") if touch else profile.new_page())
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: errors.append(error.message))
        page.add_init_script(harness.WATCH_SOCKET)
        page.goto(f"{at}/{path}")
        harness.settle(page)
        return page

    yield opened
    shown = [text for page in pages for text in page.get_by_test_id("stException").all_inner_texts()]
    for page in pages:
        page.close()
    # Plotly's Pause rejects the promise of the running animation, with no value.
    assert [error for error in errors if error != "undefined"] + shown == []
