import subprocess
import sys
import zipfile

import psutil
import pytest

from benchmarks import harness
from tests.browser.actions import query, rates_shown, verdict
from tests.support import PAGES, ROOT

STREAMLIT = (sys.executable, "-m", "streamlit", "run", "app.py", "--server.headless=true", "--server.port")


@pytest.mark.parametrize("name", PAGES)
def test_each_page_opens_as_the_first_request_to_a_fresh_server(visit, name):
    with harness.server(STREAMLIT, ROOT) as fresh:
        page = visit(f"{name}?step=0.5", at=fresh.url)
        title = name.replace("_", " ").capitalize() if name not in ("", "explore") else "Multi-step"
        assert page.locator("[data-testid=stMain] h2").inner_text().startswith(title)
        assert page.get_by_test_id("stTopNavLink").filter(visible=True).count() >= 7
        assert query(page)["step"] == "0.5"
        assert page.get_by_role("dialog").count() == 0


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if ".dist-info" not in name} == {"mifb_core"}
        wheel.extractall(tmp_path / "site")
    return tmp_path / "site"


def test_a_wheel_serves_the_whole_dashboard_from_any_folder(visit, site, tmp_path):
    with harness.server(folder=tmp_path, PYTHONPATH=str(site)) as served:
        page = visit("local_rate?preset=diabetes", at=served.url)
        process = psutil.Process(served.pid).children()[0]
        assert any(word.startswith(str(site)) for word in process.cmdline())
        assert {connection.laddr.ip for connection in process.net_connections()} <= {"127.0.0.1", "::1"}
        assert verdict(page)[-1] == "Converged"
        assert page.evaluate("getComputedStyle(document.documentElement).fontSize") == "15px"
        assert page.evaluate("performance.getEntriesByType('resource').every(r => r.name.startsWith(location.origin))")
        before = verdict(page)[2]
        harness.grab(page, "Inertia a₀")(0.4)
        harness.followed(page)
        assert float(verdict(page)[2]) < float(before)


# Refuses, and so never makes, any lookup or connection that leaves the machine.
WATCH = """
import os, pathlib, sys

log = pathlib.Path(__file__).with_name("outside.log")
log.touch()

def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[1][0] if event == "socket.connect" else arguments[0]
        if host not in (None, "localhost", "0.0.0.0", "127.0.0.1", "::1", os.uname().nodename):
            log.write_text(str(host))
            raise OSError("refused")

sys.addaudithook(watch)
"""


def test_serving_a_class_looks_up_no_public_address(visit, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WATCH)
    command = (*harness.MIFB[:-1], "--host", "0.0.0.0", "--port")
    with harness.server(command, PYTHONPATH=str(tmp_path)) as served:
        assert verdict(visit(at=served.url))[-1] == "Converged"
    assert (tmp_path / "outside.log").read_text() == ""


RECORD_NODELAY = """
import pathlib, socket

def recv(self, *arguments, original=socket.socket.recv):
    if self.family != socket.AF_UNIX:
        with pathlib.Path(__file__).with_name("nodelay.log").open("a") as log:
            print(bool(self.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)), file=log)
    return original(self, *arguments)

socket.socket.recv = recv
"""


def test_no_connection_holds_a_frame_back_for_an_acknowledgement(visit, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(RECORD_NODELAY)
    with harness.server(PYTHONPATH=str(tmp_path)) as served:
        visit(at=served.url)
    assert set((tmp_path / "nodelay.log").read_text().split()) == {"True"}


def test_a_wheel_serves_a_users_file_with_a_pyproximal_penalty(visit, site, tmp_path):
    (tmp_path / "mine.py").write_text((ROOT / "examples" / "lasso.py").read_text())
    with harness.server((*harness.MIFB[:4], "mine.py", *harness.MIFB[4:]), tmp_path, PYTHONPATH=str(site)) as served:
        page = visit(at=served.url)
        harness.grab(page, "Inertia a₀")(0.4)
        harness.followed(page)
        predicted, observed = map(float, rates_shown(page))
        assert abs(predicted - observed) < 0.02 * (1 - predicted)
