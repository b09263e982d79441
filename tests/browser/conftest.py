import os

import pytest

from benchmarks import harness

# A page lives for seconds here, too short for the last tier of the compiler or for collecting garbage to pay off.
# And no core is free to compile in the background.
THRIFTY = (
    "--disable-gpu",
    "--js-flags=--max-opt=2 --min-semi-space-size=64 --single-threaded",
)
# The layout is the same, with a quarter of the pixels to paint.
COARSE = {"device_scale_factor": 0.5}
# A socket calls its listeners in the order they were added, so one that holds messages back must precede the app's.
FIRST_LISTENER = """window.WebSocket = class extends WebSocket {
    constructor(...given) {
        super(...given)
        this.addEventListener("message", event => window.holdMessage?.(event))
    }
}"""
# Streamlit's pulsing placeholders would be painted 60 times a second.
STILL = """const still = new CSSStyleSheet()
still.replaceSync("* { animation: none !important; transition: none !important }")
document.adoptedStyleSheets = [still]"""


@pytest.fixture(scope="package")
def browser():
    if harness.chromium_path() is None:
        message = "The browser tests need Chromium on the PATH, for instance from `apt-get install chromium`."
        pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
    with harness.chromium(*THRIFTY) as launched:
        yield launched


@pytest.fixture(scope="package")
def app(browser):
    with harness.server() as server:
        yield server.url


@pytest.fixture(scope="package")
def profile(browser, tmp_path_factory):
    """A second Chromium that keeps compiled scripts on disk, so that a new tab loads a third faster."""
    folder, options = tmp_path_factory.mktemp("profile"), harness.launch_options(*THRIFTY) | COARSE
    with browser.browser_type.launch_persistent_context(folder, **options) as context:
        yield context


@pytest.fixture(scope="package")
def port():
    """For servers of a test's own. At one address they share the browser's compiled scripts."""
    return harness.free_port()


@pytest.fixture(scope="package")
def idle_tabs():
    """By whether they have touch. A tab that has shown the dashboard before loads it in half the time."""
    return {False: [], True: []}


@pytest.fixture
def visit(browser, profile, idle_tabs, app):
    """Opens a page as a new visitor, and fails the test on any error in the page's scripts."""
    pages, errors = [], []

    def record(error):
        errors.append(error.message)

    def opened(path="", size=harness.DESKTOP, at=app, touch=False):
        if idle_tabs[touch]:
            page = idle_tabs[touch].pop()
        else:
            page = browser.new_page(has_touch=True, color_scheme="dark", **COARSE) if touch else profile.new_page()
            page.set_default_timeout(60_000)
            page.add_init_script(harness.WATCH_SOCKET)
            page.add_init_script(FIRST_LISTENER)
            page.add_init_script(STILL)
        pages.append((page, touch))
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.on("pageerror", record)
        # A tab behind another is drawn once a second.
        page.bring_to_front()
        page.context.clear_cookies()
        page.goto(f"{at}/{path}")
        harness.settle(page)
        return page

    yield opened
    for page, touch in reversed(pages):
        errors += page.get_by_test_id("stException").all_inner_texts()
        page.remove_listener("pageerror", record)
        _forget_visitor(page)
        idle_tabs[touch].append(page)
    # Plotly's Pause rejects the promise of the running animation, with no value.
    assert [error for error in errors if error != "undefined"] == []


def _forget_visitor(page):
    page.evaluate("try { localStorage.clear(); sessionStorage.clear() } catch {}")
    page.goto("about:blank")
    page.mouse.up()
    page.unroute_all(behavior="ignoreErrors")
    page.context.set_offline(False)
    page.context.new_cdp_session(page).send("Page.resetNavigationHistory")
