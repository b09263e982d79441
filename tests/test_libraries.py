"""What we assume of our libraries beyond their documented interfaces. docs/architecture.md lists each."""

import ast
import inspect
import re
import sys
from importlib.metadata import packages_distributions

import uvicorn
from streamlit import net_util
from streamlit.web.server import server_util

from tests.support import ROOT

# Dask and Kaleido are extras, and Jupyter's core is needed only inside a kernel.
OPTIONAL = {"distributed", "jupyter-core", "kaleido"}


def test_every_library_that_is_imported_is_declared():
    declared = set(re.findall(r"^[\w-]+", (ROOT / "requirements.txt").read_text(), re.MULTILINE)) | OPTIONAL
    owners = packages_distributions()
    for path in [ROOT / "app.py", *(ROOT / "mifb_core").rglob("*.py"), *(ROOT / "pages").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                if (top := name.partition(".")[0]) not in {*sys.stdlib_module_names, "mifb_core", "pages"}:
                    assert {owner.lower().replace("_", "-") for owner in owners[top]} & declared, (path, top)


def test_uvicorn_starts_from_the_sockets_that_it_is_given():
    assert list(inspect.signature(uvicorn.Server.startup).parameters) == ["self", "sockets"]


def test_streamlit_finds_its_addresses_through_the_two_functions_that_we_replace(monkeypatch):
    monkeypatch.setattr(net_util, "get_internal_ip", lambda: "inside.invalid")
    monkeypatch.setattr(net_util, "get_external_ip", lambda: "outside.invalid")
    assert all(server_util.is_url_from_allowed_origins(f"http://{name}.invalid") for name in ("inside", "outside"))


def test_dasks_executor_holds_its_client_and_options():
    from distributed.cfexecutor import ClientExecutor

    executor = ClientExecutor(client := object(), retries=2)
    assert (executor._client, executor._kwargs) == (client, {"retries": 2})


def test_one_script_reads_plotlys_private_layout():
    scripts = [*(ROOT / "pages").rglob("*.js"), *(ROOT / "mifb_core").rglob("*.js")]
    assert [path.name for path in scripts if re.search(r"\._[a-z]", path.read_text())] == ["canvas.js"]
