"""The examples, with only what the README installs."""

import json
import re
import subprocess
import sys
from importlib.metadata import distribution

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT

EXAMPLES = sorted(path.name for path in (ROOT / "examples").glob("*.py") if path.name != "paper.py")


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python on a folder of links to the packages of requirements.txt and theirs, and to no others."""
    folder, seen = tmp_path_factory.mktemp("required"), set()
    wanted = [Requirement(line) for line in (ROOT / "requirements.txt").read_text().split()]
    for each in wanted:
        if each.name.lower() in seen or (each.marker and not each.marker.evaluate({"extra": ""})):
            continue
        seen.add(each.name.lower())
        found = distribution(each.name)
        wanted += map(Requirement, found.requires or ())
        for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
            if not (folder / top).exists():
                (folder / top).symlink_to(found.locate_file(top))

    def run(*words):
        code = (
            f"import sys; sys.path[:0] = {[str(ROOT), str(folder)]}; from mifb_core.cli import main; sys.exit(main())"
        )
        return subprocess.run(
            [sys.executable, "-S", "-P", "-c", code, *map(str, words)], capture_output=True, text=True
        )

    return run


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_or_says_what_to_install(name, python):
    path = ROOT / "examples" / name
    ended, needs = (
        python("run", path, "--json", "--step", 0.9),
        re.search(r"pip install (\w+)", path.read_text("utf-8")),
    )
    if needs:
        assert ended.returncode and needs[0] in ended.stderr
        return
    result = json.loads(ended.stdout)
    assert result["observed_rate"] == pytest.approx(result["predicted_rate"], abs=1e-3)
