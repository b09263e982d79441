"""The frame route, called as the server calls it."""

import asyncio
import json
import threading

from starlette.requests import Request

from mifb_core.figures.frames import Frame
from pages.ui.runtime.frames import Follower, OpenPage, answer


def request(chunks):
    async def receive():
        if (chunk := next(chunks, None)) is None:
            await asyncio.Event().wait()
        return {"type": "http.request", "body": chunk, "more_body": bool(chunk)}

    return Request({"type": "http", "path": "/_mifb/frame", "headers": [(b"content-length", b"10")]}, receive)


def test_a_long_body_is_refused_as_it_comes_whatever_length_it_declares():
    chunks = iter([b" " * 1000] * 100)
    assert asyncio.run(answer(request(chunks))).status_code == 413
    assert len(list(chunks)) == 95


def test_of_one_visitors_waiting_requests_only_the_latest_is_computed():
    page, made, go = OpenPage(), [], threading.Event()

    def make(experiment):
        made.append(experiment.method.a[0])
        go.wait(30)
        return Frame()

    async def drag():
        tasks = []
        for value in range(10):
            body = json.dumps({"token": page.token, "changes": {"a0": value / 10}}).encode()
            tasks.append(asyncio.create_task(answer(request(iter([body, b""])))))
            await asyncio.sleep(0.01)
        go.set()
        await asyncio.gather(*tasks)

    page.follower = Follower(make)
    asyncio.run(drag())
    assert made == [0.0, 0.9]
