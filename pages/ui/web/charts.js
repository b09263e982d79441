// Puts the frames of a drag on the charts that Plotly has mounted, on their own axes, which therefore hold still.
// Plotly takes over again when it has drawn the page that follows the release. Whatever is behind the hand is dimmed.

const LAG_MS = 600
const GRAB_PIXELS = 24

// A view is stale if it shows an older input, and no frame has reached it just now.
function markStale() {
    const live = window.mifbLive
    if (!live) return
    const behind = (view, seq) => seq < live.seq && !(performance.now() - view.framedAt < LAG_MS)
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
        const drawn = plot.layout?.meta?.seq ?? 0
        if ("frame" in plot.dataset && drawn >= Number(plot.dataset.frame)) {
            plot.querySelector(".mifb-live")?.remove()
            delete plot.dataset.frame
            delete plot.handle
        }
        plot.toggleAttribute("data-behind", behind(plot, Math.max(drawn, Number(plot.dataset.frame ?? 0))))
    }
    for (const view of document.querySelectorAll(".mifb-headline")) view.toggleAttribute("data-behind", behind(view, Number(view.dataset.seq)))
    document.body.toggleAttribute("data-moving", live.drawn < live.seq)
}

function grabbed({ target, clientX, clientY }) {
    const plot = target.closest?.(".js-plotly-plot")
    const handle = plot?.layout?.meta?.axes && plot.data.find(trace => trace.meta === "handle")
    if (!handle) return null
    const { xaxis, yaxis } = plot._fullLayout
    const box = plot.getBoundingClientRect()
    const [left, top] = [box.left + xaxis._offset, box.top + yaxis._offset]
    const [x, y] = plot.handle ?? [xaxis.c2p(handle.x[0]), yaxis.c2p(handle.y[0])]
    return Math.hypot(left + x - clientX, top + y - clientY) < GRAB_PIXELS ? { plot, left, top, xaxis, yaxis } : null
}

function dragPoint(event) {
    const held = grabbed(event)
    if (!held) return
    // Neither Plotly nor the page's scrolling may have this gesture.
    event.preventDefault()
    event.stopPropagation()
    if (event.type !== "pointerdown") return
    const { plot, left, top, xaxis, yaxis } = held
    const dragging = new AbortController()
    const read = (axis, pixels) => Math.min(Math.max(Number(axis.p2c(pixels).toFixed(2)), axis.range[0]), axis.range[1])
    window.addEventListener("pointermove", ({ clientX, clientY }) => {
        const [across, up] = plot.layout.meta.axes
        const changes = { [across]: read(xaxis, clientX - left), [up]: read(yaxis, clientY - top) }
        document.dispatchEvent(new CustomEvent("mifb:input", { detail: { changes, source: plot } }))
    }, { signal: dragging.signal })
    for (const name of ["pointerup", "pointercancel"]) window.addEventListener(name, () => dragging.abort(), { signal: dragging.signal })
}

function start() {
    document.addEventListener("mifb:frame", ({ detail: frame }) => {
        for (const [name, traces] of Object.entries(frame.charts ?? {})) {
            const plot = document.querySelector(`.st-key-${name} .js-plotly-plot`)
            if (!plot?._fullLayout?._plots) continue
            window.mifbPaint(plot, traces)
            plot.dataset.frame = frame.seq
            plot.framedAt = performance.now()
        }
        if (frame.headline) for (const view of document.querySelectorAll(".mifb-headline")) view.framedAt = performance.now()
        markStale()
    })
    // The first frame of a drag has a moment to arrive before anything dims.
    document.addEventListener("mifb:input", () => {
        if (document.body.hasAttribute("data-moving")) return
        for (const view of document.querySelectorAll(".js-plotly-plot, .mifb-headline")) view.framedAt = performance.now() - LAG_MS / 2
        document.body.toggleAttribute("data-moving", true)
    }, true)
    for (const name of ["pointerdown", "touchstart", "mousedown"]) document.addEventListener(name, dragPoint, { capture: true, passive: false })
    setInterval(markStale, 100)
    return true
}

// This is mounted last, so its data says that the page is complete.
export default function ({ data }) {
    window.mifbCharts ??= start()
    const background = getComputedStyle(document.querySelector("[data-testid=stApp]")).backgroundColor
    document.body.style.setProperty("--mifb-background", background)
    const live = window.mifbLive
    if (live) live.drawn = data.applied
    if (live && data.applied < live.seq) return
    window.mifbTracks = data.tracks
    document.dispatchEvent(new CustomEvent("mifb:tracks", { detail: data.tracks }))
}
