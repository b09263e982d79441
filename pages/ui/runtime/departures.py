"""Bounds the uploaded data that is kept for visitors who have left.

Streamlit keeps a session after its connection is lost, since the visitor may be back. It counts such sessions, but
not their bytes, and lets an expired one go only when another is stored.
"""

import asyncio
import gc
import os
import time
from dataclasses import dataclass

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from pages.ui.runtime.session import Session
from pages.ui.runtime.work import held_bytes

_KEPT_BYTES = 300 * 2**20
_GRACE_SECONDS = float(os.environ.get("MIFB_GRACE_SECONDS", "60"))


@dataclass
class _Holder:
    size: int
    seen: float


_holders: dict[str, _Holder] = {}
"""By Streamlit's name for their session."""


def note(found: Session) -> None:
    data = [found.experiment.data, *(pin.data for pin in found.experiment.pins)]
    size = held_bytes(data, set()) + sum(file.size for file in found.uploaded)
    if (context := get_script_run_ctx()) and size:
        _holders[context.session_id] = _Holder(size, time.monotonic())


def overdue(holders: dict[str, _Holder], now: float, longest: float) -> list[str]:
    """Those who left last are kept, as far as there is room."""
    names, kept = [], 0
    for name, holder in sorted(holders.items(), key=lambda item: -item[1].seen):
        away, has_room = now - holder.seen, kept + holder.size <= _KEPT_BYTES
        if away > (longest if has_room else _GRACE_SECONDS):
            names.append(name)
        elif away > _GRACE_SECONDS:
            kept += holder.size
    return names


async def watch() -> None:
    """On the server's own loop, where alone a session may be closed."""
    while True:
        await asyncio.sleep(_GRACE_SECONDS / 6)
        server, now, holders = runtime.get_instance(), time.monotonic(), dict(_holders)
        for name in filter(server.is_active_session, holders):
            holders[name].seen = now
        if names := overdue(holders, now, st.get_option("server.disconnectedSessionTTL")):
            for name in names:
                server.close_session(name)
                del _holders[name]
            # A session refers to itself, so only a collection frees it.
            await asyncio.sleep(1.0)
            gc.collect()
