"""Independent statements of the mathematics, and small problems to try them on."""

import base64
import gzip
import json
import re
from pathlib import Path
from unittest.mock import patch

import numpy as np

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.storage.links import read_link

ROOT = Path(__file__).parents[1]
DATA = ROOT / "mifb_core" / "data" / "bundled"
FIXTURES = ROOT / "tests" / "fixtures"
CASES = FIXTURES / "cases"
PAGES = ("", "explore", "regions", "local_rate", "compare", "playground", "lessons", "data")
NEW_PRESETS = ("group_l1", "group_l0", "tv", "k_sparse", "box", "cauchy", "spikes", "completion")
STRUCTURED = {
    "group_l1": (8.0, {"groups": [0, 1, 2, 0, 1, 3, 3, 3, 4, 5, 5, 0]}),
    "group_l0": (1.0, {"groups": 3}),
    "tv": (6.0, {}),
    "k_sparse": (None, {"k": 4}),
    "box": (None, {"lower": -0.5, "upper": 1.2}),
}
"""A weight and the other parameters, for twelve entries."""


def instance(preset, **changes):
    return mifb.Experiment(mifb.ProblemSpec.of(preset, **changes)).build()


def small(kind, **changes):
    sizes = {"rows": 9, "columns": 7, "sparsity": 3, "rank": 1, "noise": 0.1, "seed": 1} if kind == "pcp" else {}
    return instance(kind, **sizes | changes)


def literal_update(problem, past, step, a, b):
    """(1.6) and (1.7) as printed. `past` is x_k, x_{k−1}, …, x_{k−s}."""
    gamma = step / problem.lipschitz
    y_a = past[0] + sum(a[i] * (past[i] - past[i + 1]) for i in range(len(a)))
    y_b = past[0] + sum(b[i] * (past[i] - past[i + 1]) for i in range(len(b)))
    return problem.penalty.prox(y_a - gamma * problem.loss.gradient(y_b), gamma)


def literal_iterates(problem, x0, parameters, count):
    """Algorithm 1. `parameters(k, past)` gives γL, a and b."""
    s = len(parameters(0, [x0] * 9)[1])
    past, iterates = [x0] * (s + 1), [x0]
    for k in range(count):
        iterates.append(literal_update(problem, past, *parameters(k, past)))
        past = [iterates[-1], *past[:-1]]
    return np.array(iterates)


def jacobian_eigenvalues(problem, limit, method):
    """Of the real update, by central differences on the whole space."""
    depth = method.s + 1

    def update(state):
        past = list(state.reshape(depth, -1))
        return np.concatenate([literal_update(problem, past, *method.limit), *past[:-1]])

    state = np.tile(limit, depth)
    columns = [(update(state + t) - update(state - t)) / 2e-6 for t in 1e-6 * np.eye(state.size)]
    return np.linalg.eigvals(np.array(columns))


def jacobian_radius(problem, limit, method, flat=0):
    """Its spectral radius, without the `flat` eigenvalues nearest to 1, which must equal 1."""
    values = jacobian_eigenvalues(problem, limit, method)
    values = values[np.argsort(np.abs(values - 1))]
    np.testing.assert_allclose(values[:flat], 1, atol=1e-6)
    return np.abs(values[flat:]).max()


def table_file(folder, values):
    """A CSV file with the columns x0, x1, …"""
    np.savetxt(
        folder / "t.csv", values, "%.17g", ",", header=",".join(f"x{j}" for j in range(values.shape[1])), comments=""
    )
    return folder / "t.csv"


def answered(capsys, path, *flags):
    assert main(["run", "--json", "--data", str(path), *flags]) == 0
    return json.loads(capsys.readouterr().out)


def codes(result):
    return {each["code"] for each in result["findings"]}


def stored(path):
    """The sliders and frames of a static page."""
    packed = re.search(r'id="stops" type="text/plain">([^<]*)', path.read_text())[1]
    return json.loads(gzip.decompress(base64.b64decode(packed)))


def german(text):
    """A CSV file as a German Excel saves it."""
    return text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252")


def charts(app):
    return [each for each in app.get("bidi_component") if each.proto.component_name == "chart"]


def opened(page, query="", **state):
    """A page, run without a browser."""
    from streamlit.components.v2.component_manager import BidiComponentManager
    from streamlit.testing.v1 import AppTest

    from pages.ui.runtime.session import Session

    app = AppTest.from_file(ROOT / "app.py", default_timeout=240)
    for key, value in {"session": Session(read_link(query)[0]), **state}.items():
        app.session_state[key] = value
    # Searching every installed package for components, of which we use none, takes longer than the page.
    with patch.object(BidiComponentManager, "discover_and_register_components"):
        return app.switch_page(f"pages/{page}.py").run()


def used(app, control, value=None):
    """The visitor's session after they have used a control."""
    session = app.session_state["session"]
    assert control in {"move", *session.inbox.handlers}
    session.inbox.waiting.append({"seq": session.inbox.applied + 1, "id": control, "value": value})
    assert not app.run().exception
    return session
