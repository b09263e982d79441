"""Firefox and WebKit, through Selenium."""

import os
import shutil
import subprocess
from contextlib import ExitStack
from urllib.parse import parse_qs, urlparse

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

from benchmarks import harness
from mifb_core.teaching.course import lesson_page

PATIENCE = 120
# What the page saves, since WebKit's driver has no folder for downloads.
KEEP_DOWNLOADS = """const click = HTMLAnchorElement.prototype.click
HTMLAnchorElement.prototype.click = function () {
    fetch(this.href).then(answer => answer.text()).then(text => { window.saved = [this.download, text] })
    click.call(this)
}"""

FIND_BUTTON = """text => [document, ...[...document.querySelectorAll("*")].map(node => node.shadowRoot).filter(Boolean)]
    .flatMap(root => [...root.querySelectorAll("button, [role=button]")])
    .filter(button => button.textContent.trim().startsWith(text))
    .map(button => button.getBoundingClientRect().toJSON()).find(box => box.width)"""


def found(*programs):
    paths = [next(filter(None, map(shutil.which, names.split())), None) for names in programs]
    if None in paths:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"This needs on the PATH: {', '.join(programs)}.")
    return paths


def firefox(stack, folder):
    program, driver = found("firefox-esr firefox", "geckodriver")
    options = webdriver.FirefoxOptions()
    options.binary_location = program
    options.add_argument("-headless")
    options.set_preference("browser.download.folderList", 2)
    options.set_preference("browser.download.dir", str(folder))
    options.set_preference("network.proxy.type", 0)
    return webdriver.Firefox(options, webdriver.FirefoxService(driver))


def webkit(stack, folder):
    driver, xvfb = found("WebKitWebDriver", "Xvfb")
    command = [xvfb, "-displayfd", "1", "-screen", "0", "1500x1100x24"]
    screen = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(screen.terminate)
    environment = os.environ | {"DISPLAY": f":{screen.stdout.readline().strip()}", "HOME": str(folder)}
    environment |= {"WEBKIT_DISABLE_COMPOSITING_MODE": "1"}
    return webdriver.WebKitGTK(webdriver.WebKitGTKOptions(), webdriver.WebKitGTKService(driver, env=environment))


class Tab:
    def __init__(self, driver):
        self.driver, self.run = driver, driver.execute_script

    def until(self, script):
        return WebDriverWait(self.driver, PATIENCE, 0.08).until(lambda _: self.run(f"return {script}"))

    def settle(self):
        self.run("window.idlePolls = 0")
        self.until(f"({harness.SETTLED})(400) && mifbLive.drawn === mifbLive.seq")

    def open(self, url):
        self.driver.get(url)
        self.settle()

    def query(self, name):
        return parse_qs(urlparse(self.driver.current_url).query).get(name, [None])[0]

    def pointer(self, *points):
        """Down at the first point, and up at the last."""
        actions = webdriver.ActionChains(self.driver, duration=50)
        hand = actions.w3c_actions.pointer_action
        (x, y), *rest = ((round(x), round(y)) for x, y in points)
        hand.move_to_location(x - 1, y).move_to_location(x, y).pause(0.5).pointer_down()
        for point in rest:
            hand.move_to_location(*point)
        hand.pointer_up()
        actions.perform()

    def box(self, selector):
        return self.until(f"document.querySelector({selector!r})?.getBoundingClientRect().toJSON()")

    def press(self, text):
        box = self.until(f"({FIND_BUTTON})({text!r})")
        self.pointer((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))


@pytest.mark.parametrize("start", [firefox, webkit])
def test_drag_back_map_player_download_and_static_lesson(start, app, tmp_path):
    with ExitStack() as stack:
        tab = Tab(stack.enter_context(start(stack, tmp_path)))
        tab.driver.set_window_size(1440, 1000)
        tab.open(f"{app}/?v=1")
        tab.run("document.addEventListener('mifb:frame', ({detail}) => { window.seen ||= Boolean(detail.charts) })")
        track = tab.box("#mifb-a0")
        tab.pointer(
            *((track["x"] + share * track["width"], track["y"] + track["height"] / 2) for share in (0.38, 0.42, 0.4567))
        )
        tab.settle()
        a0 = float(tab.query("a").split(",")[0])
        assert 0.3 < a0 == round(a0, 2) < 0.45 and tab.run("return window.seen")
        tab.driver.back()
        tab.settle()
        assert (tab.query("a"), tab.run("return document.querySelector('#mifb-a0').value")) == (None, "0.13")

        point = tab.run(
            """const plot = document.querySelector(".st-key-guarantee .js-plotly-plot")
            const {left, top} = plot.getBoundingClientRect(), {xaxis, yaxis} = plot._fullLayout
            return [left + xaxis._offset + xaxis.d2p(0.6), top + yaxis._offset + yaxis.d2p(-0.2)]"""
        )
        tab.pointer(point)
        tab.until("location.search.includes('a=')")
        tab.settle()
        assert [float(each) for each in tab.query("a").split(",")] == pytest.approx([0.6, -0.2], abs=0.03)

        tab.run(KEEP_DOWNLOADS)
        tab.press("Share and export")
        tab.settle()
        tab.press("SVG")
        name, text = tab.until("window.saved")
        assert name.endswith(".svg") and "Distance to the limit" in text

        tab.open(f"{app}/playground?v=1")
        tab.press("Play")
        tab.until("document.querySelector('.st-key-paths .js-plotly-plot').layout.sliders[0].active > 22")

        (tmp_path / "lesson.html").write_text(lesson_page(11, [0, 1.0]), "utf-8")
        tab.driver.get((tmp_path / "lesson.html").as_uri())
        tab.box(".scatterlayer path")
        before = tab.driver.find_element(By.CSS_SELECTOR, ".mifb-finding").text
        tab.driver.find_element(By.CSS_SELECTOR, "input[type=range]").send_keys(webdriver.Keys.END)
        tab.until(f"document.querySelector('.mifb-finding').innerText !== {before!r}")
