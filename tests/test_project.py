"""The layout, the public interface and the documented example."""

import ast
import doctest
import inspect
import re
import subprocess
import sys

import pytest

import mifb_core as mifb
from mifb_core.cli import main
from tests.support import DATA, ROOT

ORDER = """version lazy threads checks floats settings display status findings problems solver theory strategies data
experiments storage studies figures exports sweeps lessons teaching serving notebook commands cli __init__"""
LAYERS = {name: level for level, name in enumerate(ORDER.split())}


def test_imports_run_one_way_and_the_core_knows_no_streamlit():
    for path in (ROOT / "mifb_core").rglob("*.py"):
        layer = path.relative_to(ROOT).with_suffix("").parts[1]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                top, _, rest = (getattr(node, "module", None) or node.names[0].name).partition(".")
                assert top not in ("streamlit", "pages", "pickle"), path
                assert top != "cloudpickle" or path.name in ("serving.py", "compare.py", "portable.py"), path
                if top == "mifb_core" and (other := rest.partition(".")[0]) != layer:
                    assert LAYERS[other] < LAYERS[layer], path


def test_exported_names_are_documented():
    manual = (ROOT / "docs" / "library.md").read_text("utf-8")
    assert [name for name in mifb.__all__ if not re.search(rf"\b{name}\b", manual)] == []


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_the_examples_print_what_they_show(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "diabetes.csv").write_bytes((DATA / "diabetes.csv").read_bytes())
    cells, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL), {}
    assert cells
    for cell in cells:
        exec(cell, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"^# (.*)", cell, re.MULTILINE)


def test_links_between_the_docs_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else []
            assert anchor in ["", *(re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in titles)], page


@pytest.mark.parametrize("name", mifb.__all__)
def test_each_public_function_has_a_full_docstring_whose_example_runs(name):
    public = getattr(mifb, name)
    if inspect.isfunction(public):
        assert re.findall(r"^(\w+)\n-+$", inspect.getdoc(public), re.MULTILINE)[:2] == ["Parameters", "Returns"]
        assert [each for each in inspect.signature(public).parameters if each not in public.__doc__] == []
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public, name, globs={}):
        runner.run(example)
    assert runner.failures == 0 and (runner.tries or not inspect.isfunction(public))


def test_importing_the_library_loads_nothing_for_figures_or_files():
    heavy = {"PIL", "contourpy", "h5py", "openpyxl", "pandas", "plotly", "scipy.io", "streamlit"}
    code = f"import sys, mifb_core; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"


@pytest.mark.slow
def test_the_version_is_one_and_the_same_everywhere():
    printed = subprocess.check_output([sys.executable, "-m", "mifb_core.cli", "--version"], cwd=ROOT, text=True)
    assert printed.split()[-1] == mifb.__version__
    assert f"\nversion: {mifb.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_tutorial_shows_its_example_and_its_rate(capsys):
    text, example = ((ROOT / name).read_text("utf-8") for name in ("docs/tutorial.md", "examples/tutorial.py"))
    assert re.search(r"```py\n(.*?)```", text, re.DOTALL)[1] in example
    assert main(["run", str(ROOT / "examples" / "tutorial.py"), "--step", "0.9", "--a", "0.8"]) == 0
    assert capsys.readouterr().out.count(re.search(r"should read ([\d.]+\d)", text)[1]) == 2


def test_every_tolerance_of_the_theory_has_a_name():
    """A function holds no number with a point but those of its formulas."""
    of_formulas = {0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 10.0}
    unnamed = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "mifb_core" / "theory").rglob("*.py")
        for function in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Constant) and isinstance(node.value, float) and node.value not in of_formulas
    ]
    assert unnamed == []
