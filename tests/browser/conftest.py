import os

import pytest

from benchmarks import harness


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


@pytest.fixture
def visit(browser, app):
    """Opens a page as a new visitor, and fails the test on any error in the page's scripts."""
    pages, errors = [], []

    def opened(path="", *arguments, at=app):
        pages.append(page := harness.visit(browser, f"{at}/{path}", *arguments))
        page.on("pageerror", lambda error: errors.append(error.message))
        return page

    yield opened
    shown = [text for page in pages for text in page.get_by_test_id("stException").all_inner_texts()]
    for page in pages:
        page.close()
    # Plotly's Pause rejects the promise of the running animation, with no value.
    assert [error for error in errors if error != "undefined"] + shown == []
