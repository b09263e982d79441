"""The two things that only the browser knows: how wide it is, and how a figure looks."""

import streamlit as st

_WIDTH = """
export default function ({ data, setStateValue }) {
    const check = () => { if ((window.innerWidth < 700) !== data.narrow) setStateValue("narrow", !data.narrow) }
    check()
    window.addEventListener("resize", check)
    return () => window.removeEventListener("resize", check)
}
"""

_BUTTONS = """
export default function ({ data, parentElement }) {
    for (const button of parentElement.querySelectorAll("button")) {
        button.onclick = async () => {
            const plot = document.querySelector(`.st-key-${data.name} .js-plotly-plot`)
            const format = button.textContent.toLowerCase()
            const size = { width: plot.clientWidth, height: plot.clientHeight, scale: format === "png" ? 3 : 1 }
            const image = await fetch(await window.Plotly.toImage(plot, { format, ...size }))
            // The link stays out of the page, where a click on it would close the menu.
            const link = document.createElement("a")
            link.href = URL.createObjectURL(await image.blob())
            link.download = `${data.name}.${format}`
            link.click()
            setTimeout(() => URL.revokeObjectURL(link.href), 60000)
        }
    }
}
"""

_BUTTON_STYLE = """
button {
    font: inherit; color: inherit; background: none; cursor: pointer; height: 2.5rem; padding: 0 0.75rem;
    border: 1px solid var(--st-border-color); border-radius: var(--st-button-radius);
}
button + button { margin-left: 1rem }
"""

_width = st.components.v2.component("window_width", js=_WIDTH)
_buttons = st.components.v2.component(
    "image_buttons", html="<button>SVG</button><button>PNG</button>", css=_BUTTON_STYLE, js=_BUTTONS
)


def is_narrow() -> bool:
    """Whether the window is a phone's, where two panels of one figure must be stacked. Ask once a page."""
    known = bool(st.session_state.get("narrow"))

    def changed() -> None:
        st.session_state["narrow"] = st.session_state["window"]["narrow"]

    _width(key="window", data={"narrow": known}, on_narrow_change=changed)
    return known


def image_buttons(name: str) -> None:
    """SVG and PNG of the chart with this key, drawn by the browser as it stands, so the server needs none."""
    _buttons(data={"name": name}, width="content")
