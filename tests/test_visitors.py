"""Several visitors at once on a real server, without a browser."""

import asyncio
import threading
import time

import pytest

import mifb_core as mifb
from benchmarks.classroom import Visitor
from benchmarks.harness import server
from mifb_core.experiments.own_problem import OwnProblem
from pages.ui.runtime.runs import Runs
from tests.support import PAGES


@pytest.mark.parametrize("pages", [PAGES, ("",) * 6], ids=",".join)
@pytest.mark.slow
def test_a_class_arrives_together_at_a_cold_server(pages):
    visitors = [Visitor("regression", round(0.31 + i / 100, 2), page) for i, page in enumerate(pages)]

    async def arrive(url):
        await asyncio.wait_for(asyncio.gather(*(visitor.visit(url, 0, 0.2) for visitor in visitors)), 240)

    with server() as cold:
        asyncio.run(arrive(cold.url))
    for visitor in visitors:
        assert visitor.faults == []
        assert f"step={visitor.step}" in visitor.query
        if not visitor.page:
            visitor.check_last_answer()
            assert visitor.faults == []


@pytest.mark.slow
def test_those_who_drag_and_those_who_click_each_get_their_own_answers():
    visitors = [Visitor("regression", 0.31 + i / 64, drags=i < 2) for i in range(4)]

    async def lesson(url):
        await asyncio.gather(*(visitor.visit(url, 0, 0) for visitor in visitors))
        await asyncio.gather(*(visitor.visit(url, time.monotonic() + 8, 0.2) for visitor in visitors))

    with server() as app:
        asyncio.run(lesson(app.url))
    for visitor in visitors:
        visitor.check_last_answer()
        assert visitor.faults == []
        assert visitor.frames if visitor.drags else visitor.latencies


def test_a_problem_that_hangs_holds_up_no_other():
    entered, released = threading.Event(), threading.Event()

    def hanging():
        entered.set()
        released.wait()
        return mifb.Experiment().build().problem

    def visit(spec, source=None):
        from pages.ui.runtime.work import request

        with request(None, "visitor"):
            built.append(Runs(spec, mifb.MethodSpec(), source).instance)

    built, own = [], OwnProblem("hanging", given=hanging)
    first = threading.Thread(target=visit, args=(mifb.ProblemSpec.of("own"), own))
    second = threading.Thread(target=visit, args=(mifb.ProblemSpec.of("regression", seed=987),))
    first.start()
    entered.wait()
    second.start()
    second.join(60)
    served = len(built)
    released.set()
    first.join()
    assert served == 1
