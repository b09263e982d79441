import io
import json

import numpy as np
import pytest

import mifb_core as mifb
from benchmarks import harness
from mifb_core.cli import main
from mifb_core.storage.experiment_file import experiment_json
from tests.browser.actions import (
    choose,
    click,
    click_at,
    done,
    download,
    exact,
    plot,
    position,
    query,
    type_into,
    upload,
    verdict,
)
from tests.support import CASES, DATA, FIXTURES, german


@pytest.mark.parametrize("encode", [str.encode, german])
def test_an_upload_gives_the_rates_of_the_command_line(visit, capsys, diabetes_text, encode):
    main(["run", "--json", "--data", str(DATA / "diabetes.csv"), "--target", "progression", "--a", "0.2"])
    expected = json.loads(capsys.readouterr().out)
    page = visit("data?s=1&a=0.2")
    upload(page, "data_file", "diabetes.csv", encode(diabetes_text))
    assert "442 rows × 10 columns" in page.locator(".st-key-preview").inner_text()
    click(page, "Use this data")
    click(page, "Explore")
    rates = [f"{expected[name]:.5f}" for name in ("predicted_rate", "observed_rate")]
    assert verdict(page)[2:5] == [*rates, str(expected["identified_at"])]
    click(page, "Penalty, start and size")
    type_into(page, page.locator(".st-key-problem_weight input"), "5000")
    assert verdict(page)[2:5:2] == ["0.95341", "32"]
    assert plot(page, "solution").locator(".xtick").all_text_contents() == ["bmi", "bp", "s3", "s5", "s6"]


def test_data_is_private_survives_a_bad_file_and_travels_in_an_experiment_file(visit, diabetes_text):
    page = visit("data")
    upload(page, "data_file", "secret.csv", diabetes_text.encode())
    click(page, "Use this data")
    mine = verdict(page)
    upload(page, "data_file", "bad.csv", b"a,y\n1,2\nx,3\n4,5\n")
    assert "Row 3" in page.get_by_test_id("stAlertContentError").inner_text()
    assert verdict(page) == mine
    saved = download(page, "Experiment file")
    other = visit(page.url.rpartition("/")[2])
    assert "cannot carry uploaded data" in other.inner_text("body")
    assert "secret" not in other.inner_text("body")
    upload(other, "experiment_file", "cut.json", saved[:200])
    assert "damaged" in other.inner_text("body")
    upload(other, "experiment_file", "saved.json", saved)
    assert verdict(other) == mine


def test_variables_and_a_separate_target(visit):
    random, both, labels = np.random.default_rng(0), io.BytesIO(), "\n".join(["cat", "dog"] * 15)
    np.savez(both, A=random.standard_normal((30, 4)), y=random.standard_normal(30))
    page = visit("data")
    upload(page, "data_file", "both.npz", both.getvalue())
    assert "Target: y" in page.locator(".st-key-preview").inner_text()
    click(page, "Classification (SVM)")
    assert "two classes" in page.get_by_test_id("stAlertContentError").inner_text()
    click(page, "Change how the file is read")
    upload(page, "target_file", "labels.txt", labels.encode())
    assert "“dog” is +1" in page.locator(".st-key-preview").inner_text()


def test_a_link_gives_the_same_numbers_on_a_fresh_server(visit, port):
    page = visit("?" + (FIXTURES / "link_v1.txt").read_text().strip())
    assert verdict(page)[2] == "0.92071"
    type_into(page, exact(page, "b1"), "0.0123456789012345")
    curves = download(page, "Curves (CSV)")
    with harness.server(port=port) as fresh:
        other = visit(page.url.rpartition("/")[2], at=fresh.url)
        assert (query(other), download(other, "Curves (CSV)")) == (query(page), curves)


def test_an_invalid_link_falls_back_with_a_notice(visit):
    page = visit("?rows=99999999&step=0.5")
    assert "rows must lie between" in page.get_by_test_id("stAlert").inner_text()
    assert query(page) == {"v": "1", "step": "0.5"}


def test_figures_download_as_svg_png_and_offline_html(visit, browser, tmp_path):
    page = visit("?v=1")
    assert b"Distance to the limit" in download(page, "SVG")
    choose(page, "exported_figure", "Eigenvalues")
    assert "ρ = 0.97833" in download(page, "SVG").decode()
    assert download(page, "PNG").startswith(b"\x89PNG")
    (tmp_path / "figure.html").write_bytes(download(page, "Offline HTML"))
    with browser.new_page(offline=True) as offline:
        offline.goto((tmp_path / "figure.html").as_uri())
        assert offline.locator(".gtitle").text_content() == "Eigenvalues of M"


@pytest.mark.parametrize("label", ["Regression: diabetes", "SVM: breast cancer", "PCP: a video"])
def test_a_sample_gives_two_rates_and_a_weight_path_in_one_click(visit, label):
    page = visit("data", touch=True)
    click(page, label)
    predicted, observed = map(float, verdict(page)[2:4])
    assert observed == pytest.approx(predicted, abs=0.1 * (1 - predicted))
    shown = plot(page, "solution") if "video" in label else page.get_by_test_id("stTable")
    assert ("background" if "video" in label else "Coefficient") in shown.text_content()
    if "video" not in label:
        assert "held out" in page.locator(".st-key-score").inner_text()
        assert download(page, "Model (CSV)").decode("utf-8-sig").splitlines()[1].startswith("target,")
        page.keyboard.press("Escape")
    weight = float(plot(page, "weight_path").locator(".xtick").first.text_content())
    point = 0, plot(page, "weight_path").evaluate("plot => plot.data[0].y[0]")
    if "SVM" in label:
        page.touchscreen.tap(*position(page, "weight_path", *point))
        page.wait_for_url("**weight=*")
    else:
        click_at(page, "weight_path", *point)
    assert float(query(page)["weight"]) == weight


def test_a_slow_run_has_a_forecast_and_goes_on(visit):
    page = visit("?step=0.01&weight=0.11&s=1&a=0&max_iter=16000")
    assert (verdict(page)[-1], "Forecast: the rate" in page.locator(".mifb-notes").inner_text()) == ("Unfinished", True)
    assert page.get_by_role("button", name="Tune: save").first.is_visible()
    click(page, "Go on")
    assert verdict(page)[-1] == "Converged"
    assert verdict(page)[2] == verdict(page)[3]
    page.go_back()
    done(page)
    page.get_by_role("button", name="Tune: save").first.click()
    done(page)
    assert (verdict(page)[-1], query(page)["restart"]) == ("Converged", "true")


def test_going_on_can_be_cancelled_and_keeps_what_is_done(visit):
    page, data = visit("data"), mifb.load_data(CASES / "wide.npz", "svm").data
    slow = mifb.Experiment(mifb.ProblemSpec.of("upload", sizing="path"), data=data)
    upload(page, "experiment_file", "wide.json", experiment_json(slow).encode())
    page.get_by_role("button", name="Go on").first.click()
    # The run is kept after each 3% of this budget.
    page.wait_for_function("document.querySelector('[data-testid=stProgress] [role=progressbar]')?.ariaValueNow >= 5")
    click(page, "Cancel")
    assert 20_000 < int(query(page)["max_iter"]) < 1_500_000
    assert verdict(page)[-1] == "Unfinished"
