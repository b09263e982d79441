// Draws the traces of a frame into the charts that Plotly has mounted, on their own axes, which therefore hold still.
// Plotly takes over again when it has drawn the page that follows the release. Whatever is behind the hand is dimmed.

const LAG_MS = 600
const GRAB_PIXELS = 24
const DASHES = { dash: "9 9", dot: "3 3", dashdot: "9 3 3 3" }

function svg(tag, attributes) {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag)
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
    return node
}

function symbol(name, r) {
    if (name.startsWith("square")) return `m${-r},${-r}h${2 * r}v${2 * r}h${-2 * r}z`
    if (name.startsWith("x")) return `m${-r},${-r}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}`
    if (name.startsWith("star")) return `m0,${-1.3 * r}l${0.76 * r},${2.35 * r}l${-2 * r},${-1.45 * r}h${2.48 * r}l${-2 * r},${1.45 * r}z`
    return `m${-r},0a${r},${r} 0 1,0 ${2 * r},0a${r},${r} 0 1,0 ${-2 * r},0`
}

function label([x, y], { text: [words], textposition: position, textfont: font }, scale) {
    const lines = new DOMParser().parseFromString(words.replaceAll("<br>", "\n"), "text/html").body.textContent.split("\n")
    const size = font.size * scale
    const first = position.includes("top") ? 0.75 - lines.length : position.includes("bottom") ? 1.1 : 0.95 - 0.6 * lines.length
    const anchor = position.includes("right") ? "start" : position.includes("left") ? "end" : "middle"
    return lines.map((line, row) => {
        const weight = !row && words.startsWith("<b>") ? "bold" : "normal"
        const style = { fill: font.color, "font-size": size, "font-weight": weight, "text-anchor": anchor }
        return Object.assign(svg("text", { x, y: y + (first + 1.25 * row) * size, ...style }), { textContent: line })
    })
}

function shapes(trace, { xaxis, yaxis }, scale) {
    const pixel = (axis, value) => Math.max(-1e5, Math.min(1e5, Math.round(10 * axis.c2p(value ?? NaN)) / 10))
    const points = trace.x.map((x, i) => [pixel(xaxis, x), pixel(yaxis, trace.y[i])]).map(point => (point.every(Number.isFinite) ? point : null))
    if (trace.mode === "text") return points[0] ? label(points[0], trace, scale) : []
    const drawn = []
    if (trace.mode.includes("lines")) {
        const { color, width, dash, shape } = trace.line
        const d = points.map((point, i) => !point ? "" : !points[i - 1] ? `M${point}` : shape === "hv" ? `H${point[0]}V${point[1]}` : `L${point}`)
        const stroke = { stroke: color, "stroke-width": width * scale, "stroke-dasharray": DASHES[dash] ?? "none" }
        drawn.push(svg("path", { d: d.join(""), fill: trace.fill === "toself" ? trace.fillcolor : "none", ...stroke }))
    }
    if (trace.mode.includes("markers")) {
        const { color, size, symbol: name = "circle", line } = trace.marker
        const open = name.endsWith("open")
        const d = points.filter(Boolean).map(point => `M${point}${symbol(name, (size * scale) / 2)}`).join("")
        drawn.push(svg("path", { d, fill: open ? "none" : color, stroke: open ? color : (line?.color ?? "none"), "stroke-width": 1.3 }))
    }
    return drawn
}

function paint(plot, traces, seq) {
    for (const [id, subplot] of Object.entries(plot._fullLayout._plots)) {
        const layer = subplot.plot.node()
        const parent = layer.querySelector(".scatterlayer") ?? layer
        const group = parent.querySelector(".mifb-live") ?? parent.appendChild(svg("g", { class: "mifb-live" }))
        const own = traces.filter(trace => (trace.xaxis ?? "x") + (trace.yaxis ?? "y") === id)
        group.replaceChildren(...own.flatMap(trace => shapes(trace, subplot, plot.layout.meta?.scale ?? 1)))
    }
    plot.dataset.frame = seq
}

// A view is stale if it shows an older input, and no frame has reached it just now.
function markStale() {
    const live = window.mifbLive
    if (!live) return
    const behind = (view, seq) => seq < live.seq && !(performance.now() - view.framedAt < LAG_MS)
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
        const drawn = plot.layout?.meta?.seq ?? 0
        if ("frame" in plot.dataset && drawn >= Number(plot.dataset.frame)) {
            for (const group of plot.querySelectorAll(".mifb-live")) group.remove()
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
    const handle = plot?.layout?.meta?.axes && (("frame" in plot.dataset && plot.handle) || plot.data.find(trace => trace.meta === "handle"))
    if (!handle) return null
    const { xaxis, yaxis } = plot._fullLayout
    const box = plot.getBoundingClientRect()
    const [left, top] = [box.left + xaxis._offset, box.top + yaxis._offset]
    const near = Math.hypot(left + xaxis.c2p(handle.x[0]) - clientX, top + yaxis.c2p(handle.y[0]) - clientY) < GRAB_PIXELS
    return near ? { plot, left, top, xaxis, yaxis } : null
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
            paint(plot, traces, frame.seq)
            plot.framedAt = performance.now()
            plot.handle = traces.find(trace => trace.meta === "handle")
        }
        if (frame.headline) for (const view of document.querySelectorAll(".mifb-headline")) view.framedAt = performance.now()
        markStale()
    })
    // The first frame of a drag has a moment to arrive before anything dims.
    document.addEventListener("mifb:input", () => {
        if (document.body.hasAttribute("data-moving")) return
        for (const view of document.querySelectorAll(".js-plotly-plot, .mifb-headline")) view.framedAt = performance.now() - LAG_MS / 2
    }, true)
    document.addEventListener("mifb:stale", markStale)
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
    if (live) live.unsettled = {}
    window.mifbTracks = data.tracks
    document.dispatchEvent(new CustomEvent("mifb:tracks", { detail: data.tracks }))
}
