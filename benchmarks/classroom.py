"""`make load`: many visitors move sliders on a local server, speaking Streamlit's own protocol."""

import argparse
import asyncio
import json
import random
import time
from contextlib import closing
from dataclasses import dataclass, field
from http.client import HTTPConnection
from typing import Any
from urllib.parse import parse_qs, urlparse

import numpy as np
import psutil
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.asyncio.client import ClientConnection, connect

import mifb_core as mifb
from benchmarks.harness import server
from mifb_core.display import rate_text
from mifb_core.storage.links import read_link

PRESETS = ("regression", "svm", "diabetes", "regression", "pcp")


@dataclass
class Visitor:
    """Each has its own step, so no two share a cached run, and an answer meant for another would show."""

    preset: str
    step: float
    page: str = ""
    drags: bool = False
    query: str = ""
    page_hash: str = ""
    channel: str = ""
    token: str = ""
    seq: int = 0
    frames: int = 0
    metrics: dict[str, str] = field(default_factory=dict)
    latencies: list[float] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    async def request(self, socket: ClientConnection, inertia: float | None) -> None:
        message = BackMsg()
        message.rerun_script.query_string = f"preset={self.preset}&step={self.step}"
        message.rerun_script.page_name, message.rerun_script.page_script_hash = self.page, self.page_hash
        if inertia is not None:
            self.seq += 1
            log = {"token": self.token, "events": [{"seq": self.seq, "id": "move", "value": {"a0": inertia}}]}
            message.rerun_script.widget_states.widgets.add(id=self.channel).json_value = json.dumps({"log": log})
        await socket.send(message.SerializeToString())
        while True:
            reply = ForwardMsg.FromString(await socket.recv(decode=False))
            self.page_hash = reply.navigation.page_script_hash or self.page_hash
            element = reply.delta.new_element
            data = json.loads(element.bidi_component.json or "{}") or {}
            if "token" in data:
                self.channel, self.token, self.query = element.bidi_component.id, data["token"], data["query"]
            self.metrics |= {card["label"]: card["value"] for card in data.get("headline", {}).get("cards", [])}
            if element.HasField("exception") or element.alert.format == element.alert.ERROR:
                self.faults.append(element.exception.message or element.alert.body)
            if reply.HasField("script_finished") and reply.script_finished == ForwardMsg.FINISHED_SUCCESSFULLY:
                return

    async def visit(self, url: str, until: float, pause: float) -> None:
        chance = random.Random(self.step)
        await asyncio.sleep(chance.uniform(0, 2 * pause))
        options: dict[str, Any] = {"max_size": None, "proxy": None, "ping_interval": None}
        async with connect(f"ws{url[4:]}/_stcore/stream", **options) as socket:
            await self.request(socket, None)
            if self.drags:
                await asyncio.to_thread(self._drag, url, until)
            while time.monotonic() < until and not self.faults:
                await asyncio.sleep(chance.uniform(0, 2 * pause))
                inertia, start = chance.uniform(0.0, 0.6), time.perf_counter()
                await self.request(socket, inertia)
                self.latencies.append(time.perf_counter() - start)
                state = parse_qs(self.query)
                if (float(state["step"][0]), float(state["a"][0].split(",")[0])) != (self.step, inertia):
                    self.faults.append(f"mixed state: {self.query}")

    def _drag(self, url: str, until: float) -> None:
        """Ask for one frame after another, as a browser does while a slider is held."""
        chance = random.Random(self.step)
        with closing(HTTPConnection(urlparse(url).netloc, timeout=60)) as connection:
            while time.monotonic() < until:
                inertia = chance.uniform(0.0, 0.6)
                body = json.dumps({"token": self.token, "changes": {"a0": inertia}})
                connection.request("POST", f"{urlparse(url).path}/_mifb/frame", body)
                values = json.load(connection.getresponse()).get("values", {})
                if (values.get("step"), values.get("a0")) != (self.step, inertia):
                    self.faults.append(f"mixed frame: {values}")
                self.frames += 1

    def check_last_answer(self) -> None:
        rate = mifb.analyse(read_link(self.query)[0].run()).predicted_rate
        if self.metrics["Predicted rate"] != rate_text(rate):
            self.faults.append(f"wrong rate for {self.query}")


def megabytes(app: psutil.Process) -> int:
    """Of the server and its workers."""
    return sum(process.memory_info().rss for process in app.children(recursive=True)) // 2**20


async def _lesson(url: str, app: psutil.Process, visitors: list[Visitor], seconds: float, pause: float) -> list[int]:
    until, memory = time.monotonic() + seconds, []
    everyone = asyncio.gather(*(visitor.visit(url, until, pause) for visitor in visitors))
    while not everyone.done():
        memory.append(megabytes(app))
        await asyncio.sleep(1)
    await everyone
    return memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visitors", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=240)
    parser.add_argument("--pause", type=float, default=5, help="mean seconds between an answer and the next move")
    parser.add_argument("--dragging", type=int, default=5, help="how many of the visitors never let go of a slider")
    arguments = parser.parse_args()
    visitors = [Visitor(PRESETS[i % len(PRESETS)], round(0.31 + i / 200, 3)) for i in range(arguments.visitors)]
    for visitor in [visitor for visitor in visitors if visitor.preset == "regression"][: arguments.dragging]:
        visitor.drags = True
    with server() as app:
        memory = asyncio.run(_lesson(app.url, psutil.Process(app.pid), visitors, arguments.seconds, arguments.pause))
    for visitor in visitors:
        if not visitor.faults:
            visitor.check_last_answer()
    print("| visitors on | moves | median | 95th percentile |\n|---|---|---|---|")
    for name in ("all", *dict.fromkeys(PRESETS[: len(visitors)])):
        times = [t for visitor in visitors if name in ("all", visitor.preset) for t in visitor.latencies]
        print(f"| {name} | {len(times)} | {np.median(times):.2f} s | {np.percentile(times, 95):.2f} s |")
    if frames := [visitor.frames / arguments.seconds for visitor in visitors if visitor.drags]:
        print(f"\nEach of the {len(frames)} who drag got {np.mean(frames):.1f} frames a second.")
    print("\nPeak server memory in each eighth of the time, MB:", *(part.max() for part in np.array_split(memory, 8)))
    faults = [fault for visitor in visitors for fault in visitor.faults]
    print(f"Errors or mixed states: {len(faults)}", *faults[:10], sep="\n")
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
