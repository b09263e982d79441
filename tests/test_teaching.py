"""Pages that need no server. tests/browser/test_static.py opens them."""

import pytest

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.teaching.course import lesson_page
from tests.support import stored


def test_each_stop_is_a_real_run(tmp_path):
    flags = ["--problem", "regression", "--vary", "a0=0:0.5:3", "--vary", "seed=0,1", "--out", str(tmp_path / "p.html")]
    assert main(["export", *flags]) == 0
    specs = [(mifb.ProblemSpec(seed=seed), mifb.MethodSpec(a=(a0, 0.13))) for a0 in (0, 0.25, 0.5) for seed in (0, 1)]
    for (frame,), described in zip(stored(tmp_path / "p.html")["stops"], specs, strict=True):
        report = mifb.analyse(mifb.Experiment(*described).run())
        shown = [card["value"] for card in frame["headline"]["cards"][1:3]]
        assert shown == [f"{report.predicted_rate:.5f}", f"{report.observed_rate:.5f}"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--vary", "a0=0:1:100", "--vary", "step=0.1:1:100"], "This grid has 10,000"),
        (["--vary", "seed=0..999999999999"], "Take fewer values"),
        (["--vary", "a0=0,1", "--vary", "a1=0,1", "--vary", "seed=0,1"], "one or two sliders"),
        (["--vary", "a0=0:9:3"], "must lie between"),
        (["--vary", "a3=0,1"], "no effect"),
        (["--vary", "a0=0,1", "--out", "absent/p.html"], "Cannot write"),
    ],
)
def test_a_page_that_cannot_be_made_is_refused(tmp_path, capsys, flags, cause):
    assert main(["export", "--problem", "regression", "--out", str(tmp_path / "p.html"), *flags]) == 2
    assert (cause in capsys.readouterr().err, list(tmp_path.iterdir())) == (True, [])


def test_a_lesson_opens_at_the_values_on_screen(tmp_path):
    (tmp_path / "p.html").write_text(lesson_page(11, [1, 0.77]))
    assert [each["names"][each["first"]] for each in stored(tmp_path / "p.html")["sliders"]] == ["ℓ₀", "0.77"]


@pytest.mark.parametrize(("preset", "label"), [("regression", "Step γL"), ("admm", "Relaxation γ")])
def test_a_slider_for_the_step_has_the_problems_own_name_for_it(tmp_path, preset, label):
    assert main(["export", "--problem", preset, "--vary", "step=0.5,0.9", "--out", str(tmp_path / "p.html")]) == 0
    assert [each["label"] for each in stored(tmp_path / "p.html")["sliders"]] == [label]
