import os
import re
import subprocess
import sys
import zipfile

import psutil
import pytest
from jupyter_client import BlockingKernelClient

from benchmarks import harness
from tests.browser.actions import choose, click, done, plot, query, rates_shown, upload, verdict
from tests.support import CASES, PAGES, ROOT

STREAMLIT = (sys.executable, "-m", "streamlit", "run", "app.py", "--server.headless=true", "--server.port")


@pytest.mark.parametrize("name", PAGES)
def test_each_page_opens_as_the_first_request_to_a_fresh_server(visit, port, name):
    with harness.server(STREAMLIT, ROOT, port) as fresh:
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


def test_a_wheel_serves_the_whole_dashboard_from_any_folder(visit, port, site, tmp_path):
    with harness.server(folder=tmp_path, port=port, PYTHONPATH=str(site)) as served:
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


RECORD_NODELAY = """
import pathlib, socket

def recv(self, *arguments, original=socket.socket.recv):
    if self.family != socket.AF_UNIX:
        with pathlib.Path(__file__).with_name("nodelay.log").open("a") as log:
            print(bool(self.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)), file=log)
    return original(self, *arguments)

socket.socket.recv = recv
"""


def test_serving_a_class_looks_up_no_public_address_and_holds_no_frame_back(visit, port, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WATCH + RECORD_NODELAY)
    with harness.server(harness.mifb_app("--host", "0.0.0.0"), port=port, PYTHONPATH=str(tmp_path)) as served:
        assert verdict(visit(at=served.url))[-1] == "Converged"
    assert (tmp_path / "outside.log").read_text() == ""
    assert set((tmp_path / "nodelay.log").read_text().split()) == {"True"}


def test_a_wheel_serves_a_users_file_with_a_pyproximal_penalty(visit, port, site, tmp_path):
    (tmp_path / "mine.py").write_text((ROOT / "examples" / "lasso.py").read_text())
    with harness.server(harness.mifb_app("mine.py"), tmp_path, port, PYTHONPATH=str(site)) as served:
        page = visit(at=served.url)
        harness.grab(page, "Inertia a₀")(0.4)
        harness.followed(page)
        predicted, observed = map(float, rates_shown(page))
        assert abs(predicted - observed) < 0.02 * (1 - predicted)


def test_a_restart_keeps_all_that_the_address_holds_and_says_what_to_upload_again(visit, port):
    with harness.server(port=port) as first:
        page = visit("data?s=1&a=0.2", at=first.url)
        click(page, "Pin this run")
        upload(page, "data_file", "t.csv", (CASES / "box_units.csv").read_bytes())
        click(page, "Use this data")
        click(page, "Explore")
        before = query(page)
    page.evaluate(
        "new MutationObserver(() => { window.flashed ||= document.querySelector('.stException')?.innerText })"
        ".observe(document.body, {subtree: true, childList: true})"
    )
    with harness.server(port=port):
        page.locator("[data-test-connection-state=CONNECTED]").wait_for()
        click(page, "Pin this run")
        move = harness.grab(page, "Inertia a₀")
        move(0.3)
        harness.followed(page)
        move(0.5)
        page.mouse.up()
        done(page)
        assert not page.evaluate("window.flashed"), page.evaluate("window.flashed")
        assert (query(page)["a"], page.url.count("pin="), before["pin"] == query(page)["pin"]) == ("0.5", 2, True)
        choose(page, "problem_preset", "Sparse SVM")
        assert "Upload your data again" in page.get_by_test_id("stAlert").inner_text()
        click(page, "Dismiss")
        assert page.get_by_test_id("stAlert").count() == 0


def test_the_documented_nginx_serves_below_a_path(visit):
    if harness.nginx_path() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("This needs nginx: apt-get install nginx-light.")
    rows = "".join(f"{i % 97 / 7:.15f},{i % 89 / 3:.15f},{i % 97 + i % 7:.15f}\n" for i in range(25_000))
    with harness.server() as behind, harness.nginx(behind) as url:
        page = visit("?v=1", at=url)
        harness.grab(page, "Inertia a₀")(0.4)
        harness.followed(page)
        page.mouse.up()
        done(page)
        click(page, "Data")
        upload(page, "data_file", "large.csv", f"a,b,y\n{rows}".encode())
        page.locator(".st-key-preview").wait_for()
        assert (len(rows) > 2**20, "25,000 rows" in page.locator(".st-key-preview").inner_text()) == (True, True)
        page.reload()
        done(page)
        assert ("/mifb/data" in page.url, query(page)["a"]) == (True, "0.4,0.13")


def test_explore_shows_through_the_real_jupyter_server_proxy(browser, tmp_path):
    command = sys.executable, "-m", "jupyter_server", "--allow-root", "--no-browser", "--IdentityProvider.token=t"
    places = {name: str(tmp_path / name) for name in ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR")}
    # The kernel has neither the proxy nor the server, as in an environment of its own.
    code = "import sys; sys.modules.update(jupyter_server=None, jupyter_server_proxy=None); "
    code += "import mifb_core as mifb; dashboard = mifb.explore(mifb.Experiment().build().problem)"
    with (
        harness.server((*command, "--ServerApp.base_url=/lab/", "--port"), tmp_path, **places) as jupyter,
        browser.new_page() as page,
    ):
        api, headers = f"{jupyter.url}/lab/api/kernels", {"Authorization": "token t"}
        kernel = page.request.post(api, headers=headers, timeout=60_000).json()["id"]
        client = BlockingKernelClient(connection_file=str(tmp_path / "JUPYTER_RUNTIME_DIR" / f"kernel-{kernel}.json"))
        client.load_connection_file()
        client.start_channels()
        reply = client.execute(code, user_expressions={"shown": "dashboard"}, reply=True, timeout=120)
        client.stop_channels()
        address = re.search(r'iframe src="([^"]+)', reply["content"]["user_expressions"]["shown"]["data"]["text/html"])[
            1
        ]
        assert re.fullmatch(r"/lab/proxy/\d+/", address)
        page.goto(f"{jupyter.url}/lab/api/status?token=t")
        page.goto(jupyter.url + address)
        harness.settle(page)
        before = rates_shown(page)
        harness.grab(page, "Inertia a₀")(0.2)
        harness.followed(page)
        assert rates_shown(page) != before and plot(page, "convergence").locator("canvas.mifb-live").count()
