import subprocess
import sys
import zipfile

import psutil
import pytest

from benchmarks import harness
from tests.browser.actions import query, verdict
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


def test_a_wheel_serves_the_whole_dashboard_from_any_folder(visit, tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if ".dist-info" not in name} == {"mifb_core"}
        wheel.extractall(site := tmp_path / "site")
    with harness.server(folder=tmp_path, PYTHONPATH=str(site)) as served:
        page = visit("local_rate?preset=diabetes", at=served.url)
        process = psutil.Process(served.pid).children()[0]
        assert process.cwd().startswith(str(site))
        assert {connection.laddr.ip for connection in process.net_connections()} <= {"127.0.0.1", "::1"}
        assert verdict(page)[-1] == "Converged"
        assert page.evaluate("getComputedStyle(document.documentElement).fontSize") == "15px"
        assert page.evaluate("performance.getEntriesByType('resource').every(r => r.name.startsWith(location.origin))")
