"""The dashboard on a user's own problem."""

import json
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import mifb_core as mifb
from benchmarks.harness import followed, grab, mifb_app, server, settle
from tests.browser.actions import click, click_at, done, download, drawn, query, rates_shown, type_into
from tests.support import PAGES, ROOT

ROSENBROCK = (ROOT / "examples" / "rosenbrock.py").read_text()


def serving_rosenbrock(folder, port=0, **environment):
    (folder / "mine.py").write_text(ROSENBROCK)
    return server(mifb_app("mine.py"), folder, port, **environment)


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with serving_rosenbrock(tmp_path_factory.mktemp("own")) as app:
        yield app


def test_every_page_works_and_a_drag_is_followed(visit, own):
    page = visit("?s=1&a=0.5", at=own.url)
    assert rates_shown(page) == ["0.99366", "0.99366"]
    grab(page, "Inertia a₀")(0.8)
    followed(page)
    assert float(rates_shown(page)[1]) < 0.99
    page.mouse.up()
    done(page)
    type_into(page, page.locator(".st-key-problem_set_steepness input"), "1")
    click(page, "Pin this run")
    assert (query(page)["set_steepness"], query(page)["preset"]) == ("1.0", "own")
    assert json.loads(download(page, "Experiment file"))["problem_file"]["name"] == "mine.py"
    address, shown = page.url.partition("?")[2], rates_shown(page)
    for name in ("Local rate", "Regions", "Compare", "Lessons", "Data", "Playground"):
        click(page, name)
        assert page.get_by_test_id("stAlertContentError").all_inner_texts() == []
        assert name not in ("Playground", "Local rate") or rates_shown(page) == shown
    for name in (*PAGES[2:], "local_rate?section=tune&tune_s=1"):
        page.goto(f"{own.url}/{name}{'&' if '?' in name else '?'}{address}")
        done(page)
        assert page.get_by_test_id("stAlertContentError").all_inner_texts() == []
        assert name not in ("playground", "local_rate") or rates_shown(page) == shown


def test_two_variables_appear_in_playground(visit, own):
    page = visit("playground?s=1&a=0.8", at=own.url)
    before = drawn(page, "paths")
    click_at(page, "paths", 0.0, 2.0)
    assert (drawn(page, "paths") != before, query(page)["plane_own_start"]) == (True, "false")


def test_an_edit_shows_on_reload_and_neither_an_error_nor_a_loop_ends_the_server(visit, port, tmp_path):
    def reload_after(*edit):
        (tmp_path / "mine.py").write_text(ROSENBROCK.replace(*edit))
        page.reload()
        done(page)

    with serving_rosenbrock(tmp_path, port, MIFB_BUDGET_SECONDS="5") as app:
        page = visit("?s=1&a=0.8", at=app.url)
        first = rates_shown(page)
        for *edit, expected in (
            ("across = 2 * self.c", "across = 2 * self.cc", "mine.py, line 16: AttributeError"),
            ("import numpy", "import numpy +", "mine.py, line 3: SyntaxError"),
            ("across = 2", "while x[0] > 0.9: pass\n        across = 2", "more than the 5 s"),
        ):
            reload_after(*edit)
            assert expected in page.get_by_test_id("stAlert").inner_text().replace("\u2060", "")
        reload_after("steepness=2.0", "steepness=1.0")
        assert first != rates_shown(page) != ["–", "–"]


def test_explore_serves_objects_that_have_no_file(visit):
    class Bowl:
        lipschitz = 1.0

        def value(self, x):
            return scales @ x**2 / 2

        def gradient(self, x):
            return scales * x

    scales = np.array([1.0, 0.5, 0.2])
    dashboard = mifb.explore(mifb.Problem(Bowl(), None, 3), [1, 1, 1])
    try:
        assert f'<iframe src="{dashboard.url}"' in dashboard._repr_html_()
        page = visit("?s=1&a=0", at=dashboard.url)
        settle(page)
        assert rates_shown(page) == ["0.94000", "0.94000"]
        process = psutil.Process(dashboard.process.pid)
        assert {each.laddr.ip for each in process.net_connections() if each.status == "LISTEN"} <= {"127.0.0.1", "::1"}
    finally:
        dashboard.stop()
    assert not process.is_running()


def test_explore_leaves_no_process_when_its_script_is_killed():
    code = "import mifb_core as m; print(m.explore(m.Experiment().build().problem).process.pid, flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as script:
        child = psutil.Process(int(script.stdout.readline()))
        script.kill()
    deadline = time.monotonic() + 30
    while child.is_running() and child.status() != psutil.STATUS_ZOMBIE:
        assert time.monotonic() < deadline
        time.sleep(0.1)
