"""What a visitor does and sees."""

from urllib.parse import parse_qs, urlparse

from playwright.sync_api import expect

from benchmarks.harness import settle


def done(page):
    settle(page)
    assert page.get_by_test_id("stException").all_inner_texts() == []


def go_to(page, settings):
    """Other settings on the same page, as Back brings them. It is much quicker than loading the page again."""
    page.evaluate(
        "q => { history.pushState(history.state, '', `?${q}`); dispatchEvent(new PopStateEvent('popstate')) }", settings
    )
    page.wait_for_function("mifbLive.drawn === mifbLive.seq")
    done(page)


def cards(page):
    labels, values = (page.locator(f".mifb-{part}").all_inner_texts() for part in ("label", "value"))
    return dict(zip(labels, values, strict=True))


def verdict(page):
    """Certified, guaranteed, predicted rate, observed rate, identification and status."""
    shown = cards(page)
    names = "Paper's condition (2.3)", "Guaranteed", "Predicted rate", "Observed rate", "Identified at k", "Status"
    return [shown.get(name) for name in names]


def sentence(page):
    return page.locator(".mifb-sentence").inner_text()


def painted_twice(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def dimmed(page, view):
    expect(view).to_have_attribute("data-behind", "", timeout=60_000)


def playing(page, name):
    """The frames of a chart's animation that are still to come."""
    return plot(page, name).evaluate("plot => plot._transitionData._frameQueue?.length ?? 0")


def at_rest(page, name):
    page.wait_for_function("plot => !plot._transitionData._animationRaf", arg=plot(page, name).element_handle())


def played_beyond(page, name, frame):
    page.wait_for_function(
        "([plot, frame]) => plot.layout.sliders[0].active > frame", arg=[plot(page, name).element_handle(), frame]
    )


def touch(page, *points):
    """One finger, down at the first point and up at the last."""
    screen = page.context.new_cdp_session(page)
    for kind, point in zip(["Start", *["Move"] * (len(points) - 1), "End"], [*points, None], strict=True):
        touches = [dict(zip("xy", point, strict=True))] if point else []
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": touches})
        painted_twice(page)


def rates_shown(page):
    return [cards(page)[name] for name in ("Predicted rate", "Observed rate")]


def painted(page, name):
    """What the latest frame of a drag has drawn on a chart."""
    return plot(page, name).locator("canvas.mifb-live").evaluate("canvas => canvas.toDataURL()")


def query(page):
    return {key: values[0] for key, values in parse_qs(urlparse(page.url).query).items()}


def plot(page, name):
    return page.locator(f".st-key-{name} .js-plotly-plot")


def drawn(page, name, subplot=""):
    """The lines and markers of a chart as they stand on the screen."""
    script = "nodes => nodes.map(node => node.getAttribute('d') + node.getAttribute('transform')).join()"
    return plot(page, name).locator(f".cartesianlayer {subplot} .scatterlayer path").evaluate_all(script)


def slide(page, key, press):
    page.locator(f"#mifb-{key}").press(press)
    done(page)


def exact(page, key):
    return page.locator(f".mifb-slider[data-id={key}] [type=number]")


def type_into(page, box, text):
    box.fill(text)
    box.press("Enter")
    done(page)


def click(page, text):
    page.get_by_text(text, exact=True).filter(visible=True).first.click()
    done(page)


def choose(page, key, option):
    box = page.locator(f".st-key-{key}").get_by_role("combobox")
    if box.evaluate("box => box.matches('select')"):
        box.select_option(label=option)
    else:
        box.click()
        page.get_by_role("option", name=option, exact=True).click()
    done(page)


def position(page, name, x, y):
    chart = plot(page, name)
    chart.scroll_into_view_if_needed()
    return chart.evaluate(
        """(plot, [x, y]) => {
            const box = plot.getBoundingClientRect(), {xaxis, yaxis} = plot._fullLayout
            return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)]
        }""",
        [x, y],
    )


def click_at(page, name, x, y):
    left, top = position(page, name, x, y)
    page.mouse.move(left, top)
    plot(page, name).locator(".hovertext").wait_for()
    page.mouse.click(left, top)
    done(page)


def upload(page, key, name, content):
    with page.expect_response(lambda response: "upload_file" in response.url and response.request.method == "PUT"):
        page.locator(f".st-key-{key} input[type=file]").set_input_files(
            {"name": name, "mimeType": "text/plain", "buffer": content}
        )
    done(page)


def download(page, label):
    if not page.get_by_test_id("stPopoverBody").is_visible():
        click(page, "Share and export")
    with page.expect_download() as started:
        page.get_by_test_id("stPopoverBody").get_by_role("button", name=label, exact=True).click()
    return started.value.path().read_bytes()
