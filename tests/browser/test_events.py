"""A change is applied once, in order, however late the server answers. And a control does what it shows."""

import random

import pytest
from playwright.sync_api import expect

from benchmarks.harness import PROJECTOR, grab
from tests.browser.actions import click, done, exact, plot, position, query, sentence, upload, verdict
from tests.support import CASES

# Holds back the socket's messages, each way and in order, by up to `most` milliseconds.
DELAY = """([seed, least, most]) => {
    const chance = () => (seed = (seed * 48271) % 2147483647) / 2147483647
    const queue = () => {
        let last = Promise.resolve()
        return act => {
            const due = new Promise(done => setTimeout(done, least + (most - least) * chance()))
            window.inFlight = (window.inFlight ?? 0) + 1
            last = last.then(() => due).then(act).then(() => { window.inFlight -= 1 })
        }
    }
    const [up, down, send] = [queue(), queue(), WebSocket.prototype.send]
    window.holdMessage = event => {
        if (!event.isTrusted) return
        event.stopImmediatePropagation()
        down(() => event.target.dispatchEvent(new MessageEvent("message", { data: event.data })))
    }
    WebSocket.prototype.send = function (data) {
        const copy = data.slice()
        least ? send.call(this, copy) : up(() => send.call(this, copy))
    }
}"""


def caught_up(page):
    page.wait_for_function("!window.inFlight && mifbLive.drawn === mifbLive.seq")
    done(page)


def press(page, text):
    """At once: a late answer can move a control between a press and its release."""
    page.get_by_text(text, exact=True).filter(visible=True).first.evaluate("node => node.click()")


def test_a_delayed_answer_does_not_reach_the_page_before_it_is_let_go(visit):
    page = visit("?v=1")
    page.evaluate(DELAY, [1, 600_000, 600_000])
    press(page, "Restart")
    # A whole page has more messages than this, and the confirmation is among the first.
    page.wait_for_function("window.inFlight > 50")
    assert page.evaluate("[mifbLive.log.length, mifbLive.drawn]") == [1, 0]


def test_a_remedy_stays_when_the_server_answers_three_seconds_late(visit):
    page = visit("?v=1&a=1.3,0.2")
    page.evaluate(DELAY, [1, 3000, 3000])
    press(page, "Switch on restart")
    press(page, "b = a")
    caught_up(page)
    assert (query(page)["restart"], query(page)["tied"], verdict(page)[-1]) == ("true", "false", "Converged")


def drag(page, chance):
    grab(page, chance.choice(["Inertia a₀", "Step γL"]))(
        chance.choice([0.2, 0.45, 0.7, 0.95]) + chance.randrange(5) / 25
    )
    page.mouse.up()


ACTIONS = {
    "drag": drag,
    "restart": lambda page, _: press(page, "Restart"),
    "pin": lambda page, _: press(page, "Pin this run"),
    "named": lambda page, chance: page.locator("#mifb-named").select_option(label=chance.choice(["1-iFB", "2-iFB"])),
    "back": lambda page, _: page.go_back(),
}


def played(page, seed, after_each):
    chance, depth = random.Random(seed), 0
    for _ in range(14):
        name = chance.choice([*ACTIONS, "drag"] if depth else [name for name in ACTIONS if name != "back"])
        ACTIONS[name](page, chance)
        depth += {"back": -1, "pin": 0}.get(name, 1)
        after_each(page)
    caught_up(page)
    return page.url, verdict(page), exact(page, "a0").input_value(), page.locator("#mifb-method_restart").is_checked()


@pytest.mark.parametrize("seed", range(3))
def test_delays_do_not_change_where_clicks_drags_and_back_lead(visit, seed):
    patient = played(visit("?v=1"), seed, lambda page: page.wait_for_function("mifbLive.drawn === mifbLive.seq"))
    late = visit("?v=1")
    late.evaluate(DELAY, [seed + 7, 0, 900])
    assert played(late, seed, lambda _: None) == patient


def test_a_drag_outlasts_a_late_change_of_the_other_sliders(visit):
    page = visit("?v=1")
    page.evaluate(DELAY, [1, 500, 500])
    page.locator("#mifb-named").select_option(label="1-iFB")
    move = grab(page, "Step γL")
    move(0.5)
    expect(page.get_by_role("slider", name="Inertia a₁")).to_have_count(0)
    move(0.8)
    page.mouse.up()
    caught_up(page)
    assert (query(page)["step"], query(page)["s"]) == ("0.8", "1")


def test_a_press_near_the_point_that_does_not_move_is_a_click(visit):
    page = visit("?v=1")
    page.mouse.click(*position(page, "guarantee", 0.2, 0.1))
    done(page)
    assert query(page)["a"] == "0.2,0.1"


def test_present_has_its_controls_and_brings_a_cycle_into_view(visit):
    page = visit("?v=1&s=1&a=0.9", PROJECTOR)
    page.get_by_test_id("stSidebarCollapseButton").locator("button").dispatch_event("click")
    click(page, "Present")
    expect(page.get_by_role("slider", name="Inertia a₀")).to_be_in_viewport()
    click(page, "Show a problem that cycles")
    expect(plot(page, "paths")).to_be_in_viewport(ratio=0.9)
    assert "cycles" in sentence(page)


def test_the_arrow_keys_turn_the_lessons_also_after_a_drag(visit):
    page = visit("lessons?lesson=4")
    grab(page, "Inertia a = b")(0.4)
    page.mouse.up()
    for key in ("ArrowRight", "ArrowRight", "ArrowLeft", "ArrowRight"):
        page.keyboard.press(key)
    done(page)
    assert query(page) == {"v": "1", "lesson": "24"}


def test_a_pin_on_a_sample_survives_a_reload_and_one_on_uploaded_data_waits(visit):
    def use_upload():
        upload(page, "data_file", "mine.csv", (CASES / "box_units.csv").read_bytes())
        click(page, "Use this data")

    def pinned():
        click(page, "Compare")
        return page.locator("[class*=st-key-pin_] label").all_inner_texts()

    page = visit("data")
    click(page, "Regression: diabetes")
    click(page, "Pin this run")
    use_upload()
    click(page, "Pin this run")
    before = pinned()
    page.reload()
    done(page)
    assert (len(set(before)), pinned(), page.get_by_text("It waits until its data").count()) == (2, before[:1], 1)
    click(page, "Data")
    use_upload()
    assert pinned() == before
