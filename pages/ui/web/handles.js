// The point on a map is set by a click, a drag or the arrow keys. Plotly's player works by keyboard too.

const GRAB_PIXELS = 24
// A press that moves no further than this is a click.
const STILL_PIXELS = 3
const ARROWS = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }

const handleOf = plot => plot?.layout?.meta?.axes && plot.data.find(trace => trace.meta === "handle")
// About a hundredth of the axis, as a power of ten.
const grain = ({ range: [low, high] }) => 10 ** Math.floor(Math.log10((high - low) / 99))
const tidy = (axis, value) => Math.min(Math.max(Number((Math.round(value / grain(axis)) * grain(axis)).toPrecision(12)), axis.range[0]), axis.range[1])

// The cell that the tooltip names, if the value lies in one.
function cellOf(ticks, value) {
    const nearest = ticks?.reduce((best, tick) => (Math.abs(tick - value) <= Math.abs(best - value) ? tick : best))
    return ticks && Math.abs(nearest - value) <= ticks[1] - ticks[0] ? nearest : undefined
}

// With no `source` it is a click, which takes a whole cell.
function report(plot, x, y, source = plot) {
    const [[across, up], axes] = [plot.layout.meta.axes, window.mifbCanvas.panel(plot)]
    const cells = source ? null : plot.data.find(trace => trace.meta === "click")
    const changes = { [across]: cellOf(cells?.x, x) ?? tidy(axes.x, x), [up]: cellOf(cells?.y, y) ?? tidy(axes.y, y) }
    document.dispatchEvent(new CustomEvent("mifb:input", { detail: { changes, source } }))
}

// Whether the latest press was on the point, which deals with its own click.
let grabbed = false

function point(event) {
    const [plot, { clientX, clientY }] = [event.target.closest?.(".js-plotly-plot"), event.touches?.[0] ?? event]
    if (!plot?.layout?.meta?.axes) return
    const [{ x, y }, box, handle] = [window.mifbCanvas.panel(plot), plot.getBoundingClientRect(), handleOf(plot)]
    const [left, top] = [box.left + x.start, box.top + y.start]
    // The tooltip follows mouse events, which have whole pixels where a pointer event has fractions.
    const [across, down] = [Math.floor(clientX) - left, Math.floor(clientY) - top]
    const at = plot.handle ?? (handle && [x.pixel(handle.x[0]), y.pixel(handle.y[0])])
    if (event.type === "pointerdown") grabbed = Boolean(at) && Math.hypot(at[0] - across, at[1] - down) < GRAB_PIXELS
    if (!grabbed) {
        if (Math.min(across, down) < 0 || across > x.length || down > y.length) return
        // Plotly would answer a tap with the point of the tap before.
        if (event.type === "mousedown") event.stopPropagation()
        if (event.type === "click") report(plot, x.value(across), y.value(down), null)
        return
    }
    // Neither Plotly nor the page's scrolling may have this gesture.
    event.preventDefault()
    event.stopPropagation()
    if (event.type !== "pointerdown") return
    const dragging = new AbortController()
    let hasMoved = false
    const move = moved => {
        hasMoved ||= Math.hypot(moved.clientX - clientX, moved.clientY - clientY) > STILL_PIXELS
        if (hasMoved) report(plot, x.value(moved.clientX - left), y.value(moved.clientY - top))
    }
    window.addEventListener("pointermove", move, { signal: dragging.signal })
    window.addEventListener("pointerup", () => hasMoved || report(plot, x.value(across), y.value(down), null), { signal: dragging.signal })
    for (const name of ["pointerup", "pointercancel"]) window.addEventListener(name, () => dragging.abort(), { signal: dragging.signal })
}

function scrub(plot, key) {
    const { steps, active } = plot.layout.sliders[0]
    const to = { Home: 0, End: steps.length - 1 }[key] ?? active + ARROWS[key][0] + ARROWS[key][1]
    if (steps[to]) window.Plotly.animate(plot, ...steps[to].args).catch(() => {})
}

function press(event) {
    const { target, key, shiftKey } = event
    const plot = target.closest?.(".js-plotly-plot")
    if (target.matches?.(".updatemenu-button") && ["Enter", " "].includes(key)) target.dispatchEvent(new MouseEvent("click"))
    else if (target.matches?.(".slider-group") && (key in ARROWS || ["Home", "End"].includes(key))) scrub(plot, key)
    else if (target === plot && key in ARROWS && handleOf(plot)) {
        const [handle, { x, y }, { changes }] = [handleOf(plot), window.mifbCanvas.panel(plot), window.mifbLive]
        const [across, up] = plot.layout.meta.axes
        const [right, high] = ARROWS[key].map(share => share * (shiftKey ? 10 : 2))
        report(plot, (changes[across] ?? handle.x[0]) + right * grain(x), (changes[up] ?? handle.y[0]) + high * grain(y))
    } else return
    event.preventDefault()
}

// Plotly draws its controls anew without telling anyone, so they are looked at now and then.
function label() {
    const set = (node, attributes) => Object.entries(attributes).forEach(([name, value]) => node.getAttribute(name) === String(value) || node.setAttribute(name, value))
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
        if (handleOf(plot)) set(plot, { tabindex: 0, role: "application", "aria-label": "The point on the map. The arrow keys move it." })
        for (const button of plot.querySelectorAll(".updatemenu-button")) set(button, { tabindex: 0, role: "button", "aria-label": button.textContent })
        for (const rail of plot.querySelectorAll(".slider-group")) {
            const { steps, active, currentvalue } = plot.layout.sliders[0]
            const name = currentvalue.prefix.replace(/[ =]+$/, "")
            set(rail, { tabindex: 0, role: "slider", "aria-label": name, "aria-valuenow": steps[active]?.label })
        }
    }
}

export default function () {
    if (window.mifbHandles) return
    for (const name of ["pointerdown", "touchstart", "mousedown", "click"]) document.addEventListener(name, point, { capture: true, passive: false })
    document.addEventListener("keydown", press, true)
    window.mifbHandles = setInterval(label, 300)
}
