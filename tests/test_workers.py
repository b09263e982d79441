"""Frames and maps in other processes, threads, and the data of visitors who have left."""

import asyncio
import json
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import cloudpickle
import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mifb_core as mifb
from benchmarks.classroom import Visitor
from benchmarks.harness import server
from mifb_core.experiments.families import PRESETS, UPLOAD
from mifb_core.experiments.moves import moved
from mifb_core.experiments.slices import Slice
from mifb_core.studies.headline import verdict
from mifb_core.studies.observed_map import ObservedMap
from mifb_core.studies.proved_rate import ProvedMap
from pages.ui.runtime import departures, filling, frames, runs, work
from tests.support import instance, opened


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "query"),
    [
        ("explore", ""),
        ("explore", "preset=douglas_rachford"),
        ("regions", "resolution=5"),
        ("regions", "regions=guarantees"),
        ("regions", "regions=proved"),
        ("local_rate", "section=response"),
        ("compare", "pin=name%3Dx"),
        ("playground", "plane_landscape=formula"),
        ("lessons", "lesson=4"),
    ],
)
def test_a_packed_page_makes_the_same_frame_and_takes_no_streamlit_with_it(page, query):
    shown = opened(page, query).session_state["session"].page
    follower, experiment = shown.follower, moved(shown.experiment, {"a0": 0.3})
    assert follower.is_portable and b"streamlit" not in follower.packed and len(follower.packed) < 2**20
    here, there = frames._frame(follower.make, experiment, ""), frames.frame_in_worker(follower.packed, experiment)
    assert json.loads(here)["charts"] and here == there


BUILT_IN = [name for name, preset in PRESETS.items() if name != UPLOAD and not preset.from_code]


@pytest.mark.parametrize("preset", BUILT_IN)
@pytest.mark.parametrize("restart", [False, True])
def test_a_map_of_any_preset_can_travel_while_it_is_filled(preset, restart):
    built, ticks = instance(preset), np.array([0.1, 0.2])
    plane = Slice(mifb.Method(0.3, [0.1, 0.1], restart=restart), ("a0", "a1"))
    found = ObservedMap(built.problem, built.x0, 40, plane, ticks, ticks)
    while found.done("work") < found.total:
        found = pickle.loads(cloudpickle.dumps(found))
        found.advance("work")
    assert pickle.loads(cloudpickle.dumps([built, found]))[1].done("work") == 4


@pytest.mark.slow
@pytest.mark.parametrize(("layer", "restart"), [("work", False), ("work", True), ("rate", False)])
def test_a_map_that_is_filled_in_parts_is_the_same(layer, restart):
    built, ticks = instance("regression"), np.linspace(-0.2, 0.7, 4)
    plane = Slice(mifb.Method(0.6, [0.1, 0.1], restart=restart), ("a0", "a1"))
    whole, shared = (ObservedMap(built.problem, built.x0, 1500, plane, ticks, ticks) for _ in range(2))
    while whole.done(layer) < whole.total:
        whole.advance(layer)
    for part in shared.parts(layer, 3):
        while part.done(layer) < part.total:
            part = pickle.loads(cloudpickle.dumps(part))
            part.advance(layer)
            shared.take_from(part)
    np.testing.assert_allclose(shared.layers[layer], whole.layers[layer], rtol=1e-4)
    np.testing.assert_allclose(shared.layers["objective"], whole.layers["objective"])
    ours, theirs = (each.layers["limit"].ravel() for each in (shared, whole))
    assert (np.equal.outer(ours, ours) == np.equal.outer(theirs, theirs)).all()


def test_a_proved_map_takes_the_cells_of_its_parts():
    plane, cells = Slice(mifb.Method(1.0, [0.5]), ("a0", "step")), [(0, 0), (24, 24), (48, 48)]
    whole, shared = (ProvedMap(plane, ((0.0, 0.9), (0.2, 1.0)), 10.0, cells) for _ in range(2))
    for part in shared.parts("", 2):
        shared.take_from(filling.advanced(part, ""))
    np.testing.assert_array_equal(shared.rates, filling.advanced(whole, "").rates)
    assert shared.done() == 3


def workers_of(app):
    return [each for each in psutil.Process(app.pid).children(recursive=True) if "LokyProcess" in str(each.cmdline())]


@pytest.mark.slow
@pytest.mark.skipif(len(psutil.Process().cpu_affinity()) < 2, reason="One core has no workers.")
def test_a_dead_worker_is_replaced_with_no_frame_lost_and_none_outlives_the_server():
    visitors = [Visitor("regression", 0.31 + i / 64, drags=True) for i in range(2)]

    def drag_until_workers_are_busy(app, gone=()):
        async def drag():
            await asyncio.gather(*(visitor.visit(app.url, time.monotonic() + 1.5, 0) for visitor in visitors))

        for _ in range(60):
            asyncio.run(drag())
            found = [each for each in workers_of(app) if each not in gone]
            # A frame is tens of kilobytes, and starting up writes next to nothing.
            if any(each.io_counters().write_chars > 3e5 for each in found):
                return found
        raise AssertionError("No worker made a frame.")

    with server(PYTHONDONTWRITEBYTECODE="1") as app:
        first = drag_until_workers_are_busy(app)
        first[0].kill()
        second = drag_until_workers_are_busy(app, first)
        psutil.Process(app.pid).children()[0].kill()
    assert [visitor.faults for visitor in visitors] == [[], []]
    _, left = psutil.wait_procs([*first, *second], 30)
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in left)


def test_only_one_blas_has_threads_during_a_run_and_the_callers_setting_comes_back():
    def threaded():
        return [
            pool["filepath"] for pool in threadpool_info() if pool["user_api"] == "blas" and pool["num_threads"] > 1
        ]

    during = []
    with threadpool_limits(2):
        before = threaded()
        problem = mifb.FixedPoint(lambda x: during.append(len(threaded())) or x / 2, 1)
        mifb.solve(problem, mifb.Method(1.0), [1.0], 1)
        assert threaded() == before
    assert during[-1] == 1


def test_those_who_left_last_keep_their_data_as_far_as_there_is_room():
    left = {"here": (400, 0), "a blip": (400, 20), "large": (400, 70), "late": (200, 80), "early": (200, 90)}
    left |= {"small": (1, 3000), "expired": (1, 1e5)}
    holders = {name: departures._Holder(size * 2**20, -away) for name, (size, away) in left.items()}
    assert departures.overdue(holders, 0.0, 3600) == ["large", "early", "expired"]


@pytest.mark.parametrize("preset", BUILT_IN)
@pytest.mark.parametrize("changes", [{}, {"restart": True, "a": (0.9,)}, {"learn": True}, {"max_iter": 150}])
def test_a_run_from_a_worker_is_the_servers_own(preset, changes, monkeypatch):
    def in_worker(task, *arguments, waiting):
        with ThreadPoolExecutor(1) as elsewhere:
            return elsewhere.submit(task, *pickle.loads(cloudpickle.dumps(arguments))).result()

    monkeypatch.setattr(runs, "has_company", lambda: True)
    monkeypatch.setattr(runs, "_WORKER_SECONDS", np.inf)
    monkeypatch.setattr(runs, "FOR_RUNS", SimpleNamespace(are_ready=lambda: True, call=in_worker))
    monkeypatch.setattr(work, "_cache", {})
    spec = mifb.MethodSpec(step=0.9, **changes)
    with work.short_request(np.inf):
        shown = runs.Runs(mifb.ProblemSpec.of(preset), spec)
        there, here = shown._from_worker(spec), shown.computed(spec)
    assert there.run.problem is shown.instance.problem
    assert verdict(there, there, ()) == verdict(here, here, ())
    np.testing.assert_array_equal(there.run.iterates()[-1], here.run.x)
