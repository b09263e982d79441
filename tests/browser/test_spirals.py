"""Fixed-point iterations in the dashboard."""

from benchmarks.harness import grab
from tests.browser.actions import cards, click, done, query, sentence


def test_a_negative_second_weight_halves_the_work_inside_the_guarantee_and_a_rotation_fails_outside(visit):
    page = visit("?preset=douglas_rachford&a=0.44,0")
    assert cards(page)["Guaranteed"] == "No" and "Paper's condition (2.3)" not in cards(page)
    grab(page, "Inertia a₁")(-0.27)
    page.mouse.up()
    done(page)
    assert cards(page)["Guaranteed"] == "Yes" and float(cards(page)["Faster than no inertia"].rstrip("×")) > 1.9
    grab(page, "Inertia a₁")(0.3)
    page.mouse.up()
    done(page)
    click(page, "Show a problem that cycles")
    assert query(page)["preset"] == "rotation" and "diverged" in sentence(page)
