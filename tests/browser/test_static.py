"""Pages with no server, opened from files with the network off."""

import pytest

import mifb_core as mifb
from benchmarks.harness import PHONE
from mifb_core.cli import main
from mifb_core.data.dataset import Dataset
from mifb_core.lessons import LESSONS
from mifb_core.teaching import course
from tests.browser.actions import click, download, rates_shown, touch
from tests.browser.conftest import COARSE


@pytest.fixture
def offline(browser):
    errors = []
    viewport = {"width": PHONE[0], "height": PHONE[1]}
    with browser.new_page(offline=True, has_touch=True, viewport=viewport, **COARSE) as page:
        page.on("pageerror", lambda error: errors.append(error.message))
        page.on("request", lambda request: request.url.startswith("http") and errors.append(request.url))
        yield page
    assert errors == []


def test_an_exported_page_follows_a_finger_and_keeps_text_as_text(offline, tmp_path):
    name, (A, y, _) = "</title></script><img src=x onerror=alert(1)> $x ${y}", mifb.regression_data(seed=1)
    experiment = mifb.Experiment(mifb.ProblemSpec.of("upload", weight=1.0), data=Dataset("regression", name, A, y))
    mifb.save_experiment(experiment, tmp_path / "e.json")
    assert main(["export", str(tmp_path / "e.json"), "--vary", "a0=0:0.9:31", "--out", str(tmp_path / "p.html")]) == 0
    assert (tmp_path / "p.html").stat().st_size < 8e6
    offline.goto((tmp_path / "p.html").as_uri())
    offline.locator(".main-svg").first.wait_for()
    assert (name in offline.locator("h1").inner_text(), offline.locator("img").count()) == (True, 0)
    box = offline.get_by_role("slider", name="Inertia a₀").bounding_box()
    touch(offline, *((box["x"] + share * box["width"], box["y"] + 15) for share in (0.17, 0.3, 0.5)))
    method = mifb.MethodSpec(a=(float(offline.locator("output").inner_text()), 0.13))
    report = mifb.analyse(mifb.Experiment(experiment.problem, method, data=experiment.data).run())
    assert (method.a[0], rates_shown(offline)) == (
        0.45,
        [f"{report.predicted_rate:.5f}", f"{report.observed_rate:.5f}"],
    )
    assert offline.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize(("path", "charts"), [("?v=1", 8), ("playground", 2), ("lessons?lesson=9", 1)])
def test_the_menus_page_works_in_a_sandboxed_frame(visit, offline, tmp_path, path, charts):
    page = visit(path)
    click(page, "Share and export")
    click(page, "Interactive page")
    (tmp_path / "p.html").write_bytes(download(page, "Save the page"))
    (tmp_path / "site.html").write_text('<iframe src="p.html" sandbox="allow-scripts" height="800"></iframe>')
    offline.goto((tmp_path / "site.html").as_uri())
    frame = offline.frame_locator("iframe")
    frame.locator(".main-svg").first.wait_for()
    before = frame.locator("#top").inner_text()
    frame.get_by_role("slider").first.press("ArrowRight")
    assert (frame.locator(".js-plotly-plot").count(), frame.locator("#top").inner_text() != before) == (charts, True)


def test_the_course_leads_through_every_lesson(offline, tmp_path, monkeypatch):
    slider = course._slider
    # The ends and the default of each slider stand for the rest, which take a minute.
    monkeypatch.setattr(course, "_slider", lambda *given, alone: _few(slider(*given, alone)))
    assert main(["lessons", "--out", str(tmp_path / "site")]) == 0
    offline.goto((tmp_path / "site" / "index.html").as_uri())
    offline.get_by_role("link", name=LESSONS[11].text.title).click()
    for lesson in LESSONS.values():
        offline.get_by_role("heading", name=lesson.text.question).wait_for()
        offline.locator(".scatterlayer path").first.wait_for(state="attached")
        findings = set()
        for key in ("Home", "End"):
            offline.get_by_role("slider").first.press(key)
            findings.add(offline.locator(".mifb-finding").inner_text())
        assert len(findings) == 2
        assert (offline.locator("math").count() > 0, "\\" in offline.inner_text("body")) == (True, False)
        assert offline.evaluate("document.documentElement.scrollWidth <= innerWidth")
        offline.locator("h1").click()
        offline.keyboard.press("ArrowRight")


def _few(slider):
    kept = sorted({0, slider.first, len(slider.values) - 1})
    names = [slider.names[index] for index in kept] if slider.names else ()
    return course.Slider(slider.label, [slider.values[index] for index in kept], kept.index(slider.first), names)
