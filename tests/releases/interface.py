"""Lists the public interface of the `mifb_core` in the current folder, as JSON. See ../fixtures/README.md."""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def public(thing):
    return sorted(name for name in dir(thing) if not name.startswith("_"))


def is_method(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def arguments(function):
    def default(value):
        plain = value is None or isinstance(value, bool | int | float | str | tuple)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def results(mifb):
    """An instance of each exported class, and what the exported functions return."""
    experiment = mifb.Experiment()
    built, run = experiment.build(), experiment.run()
    report, method = mifb.analyse(run), run.method
    makers = {
        "Experiment": lambda: experiment,
        "Method": lambda: method,
        "MethodSpec": mifb.MethodSpec,
        "OnlineRule": mifb.OnlineRule,
        "Problem": lambda: built.problem,
        "ProblemSpec": mifb.ProblemSpec,
        "Report": lambda: report,
        "Run": lambda: run,
        "Status": lambda: run.status,
        "Experiment.build()": lambda: built,
        "Report.checks[]": lambda: report.checks["(RI)"],
        "Report.linearisation": lambda: report.linearisation,
        "admissibility()": lambda: mifb.admissibility(method),
        "bundled_data()": lambda: mifb.bundled_data("diabetes"),
        "counterexample()": lambda: mifb.counterexample(mifb.Method(0.3, [0.9])),
        "guarantee()": lambda: mifb.guarantee(method),
        "lyapunov()": lambda: mifb.lyapunov(run),
        "minimise()": lambda: mifb.minimise(built.problem),
        "tune()": lambda: mifb.tune(run, 1),
    }
    return {name: make() for name, make in makers.items() if name.split(".")[0].rstrip("()") in mifb.__all__}


def documented(mifb):
    """The words that the manual and the docstrings set as code."""
    texts = [Path(mifb.__file__).parents[1].joinpath("docs", "library.md").read_text("utf-8")]
    texts += [inspect.getdoc(getattr(mifb, name)) or "" for name in mifb.__all__]
    return set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", " ".join(texts)))))


def library(mifb):
    # Of a class that is not exported, only the documented members are promised.
    named = documented(mifb)
    members = {
        name: [member for member in public(thing) if name in mifb.__all__ or member in named]
        for name, thing in results(mifb).items()
    }
    calls = {}
    for name in mifb.__all__:
        thing = getattr(mifb, name)
        if inspect.isfunction(thing):
            calls[name] = arguments(thing)
        elif name == "Status":
            members["Status values"] = [f"{each.name}={each.value}" for each in thing]
        elif name != "InputError":
            calls[name] = arguments(thing.__init__)
            methods = (member for member in public(thing) if is_method(getattr(thing, member)))
            calls |= {f"{name}.{member}": arguments(getattr(thing, member)) for member in methods}
    return calls, members


def commands(cli):
    return cli._parser()._subparsers._group_actions[0].choices


def flags(cli):
    found = {}
    for name, parser in commands(cli).items():
        options = [(flag, action.choices or ()) for action in parser._actions for flag in action.option_strings]
        found[name] = sorted(
            [flag for flag, _ in options] + [f"{flag} {each}" for flag, choices in options for each in choices]
        )
    return found


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {path for key, item in value.items() for path in (prefix + key, *key_paths(item, f"{prefix}{key}/"))}


def json_keys(mifb, cli):
    def printed(*words):
        with contextlib.redirect_stdout(text := io.StringIO()):
            assert cli.main([*words, "--json"]) == 0
        return json.loads(text.getvalue())

    slow = ["--problem", "regression", "--max-iter", "300"]
    found = {"run": [printed("run", *slow), printed("run", "--problem", "breast_cancer")]}
    if "path" in commands(cli):
        found["path"] = printed("path", "--problem", "diabetes")
    with ThreadPoolExecutor(1) as executor:
        found["sweep"] = mifb.sweep(mifb.Experiment(), {"max_iter": [300, 5000]}, executor=executor)
    with tempfile.TemporaryDirectory() as folder:
        mifb.save_experiment(mifb.Experiment(), path := Path(folder, "saved.json"))
        found["experiment file"] = json.loads(path.read_text("utf-8"))
    return {name: sorted(key_paths(value)) for name, value in found.items()}


def interface():
    import mifb_core as mifb
    from mifb_core import cli

    try:
        from pages.ui.runtime.navigation import _TITLES
    except ModuleNotFoundError:
        # Where the releases up to c442254 have it.
        from pages.ui.navigation import _TITLES

    calls, members = library(mifb)
    return {
        "calls": calls,
        "members": members,
        "flags": flags(cli),
        "JSON keys": json_keys(mifb, cli),
        "addresses": {"pages": list(_TITLES)},
    }


if __name__ == "__main__":
    sys.path.insert(0, "")
    # One entry a line keeps the record short and readable.
    lines = (
        f"{json.dumps(kind)}: {{\n" + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in table.items()) + "}"
        for kind, table in interface().items()
    )
    print("{" + ",\n".join(lines) + "}")
