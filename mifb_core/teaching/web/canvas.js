// Draws the lines, markers and labels of a frame over a chart. Redrawing Plotly's SVG would take several times as long.
// This is the only file that reads Plotly's private `_fullLayout`.

const DASHES = { dash: [9, 9], dot: [3, 3], dashdot: [9, 3, 3, 3] }

function unpacked({ bdata }) {
    const raw = atob(bdata)
    const bytes = new Uint8Array(raw.length)
    for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i)
    return new Float32Array(bytes.buffer)
}

function drawLine(pen, points, { line, fill, fillcolor }, scale) {
    pen.beginPath()
    points.forEach((point, i) => {
        if (point && points[i - 1] && line.shape === "hv") pen.lineTo(point[0], points[i - 1][1])
        if (point) pen[points[i - 1] ? "lineTo" : "moveTo"](...point)
    })
    Object.assign(pen, { fillStyle: fillcolor, strokeStyle: line.color, lineWidth: line.width * scale })
    pen.setLineDash(DASHES[line.dash] ?? [])
    if (fill === "toself") pen.fill()
    if (line.width) pen.stroke()
    pen.setLineDash([])
}

function drawMarkers(pen, points, { color: given, size, symbol = "circle", line }, scale) {
    const color = typeof given === "string" ? given : "#2b86cf"
    const radius = (size * scale) / 2
    // Every symbol but the circle is a polygon that joins each corner to the next, or to the one after it.
    const [corners, stride, turn] = { square: [4, 1, 0.125], diamond: [4, 1, 0], star: [5, 2, 0], x: [4, 2, 0.125] }[symbol.split("-")[0]] ?? []
    const open = symbol.endsWith("open")
    Object.assign(pen, { fillStyle: color, strokeStyle: open ? color : line?.color, lineWidth: 1.3 })
    for (const [x, y] of points.filter(Boolean)) {
        pen.beginPath()
        if (!corners) pen.arc(x, y, radius, 0, 2 * Math.PI)
        for (let i = 0; i <= corners; i++) {
            const angle = 2 * Math.PI * (turn + (symbol[0] === "x" ? [0, 2, 1, 3, 3][i] : i * stride) / corners)
            pen[symbol[0] === "x" && i === 2 ? "moveTo" : "lineTo"](x + 1.35 * radius * Math.sin(angle), y - 1.35 * radius * Math.cos(angle))
        }
        if (!open) pen.fill()
        if (open || line) pen.stroke()
    }
}

function drawLabel(pen, [x, y], { text: [words], textposition: position, textfont }, scale, style) {
    const size = textfont.size * scale
    const at = [x, y + size * (position.includes("top") ? -0.25 : position.includes("bottom") ? 1.1 : 0.35)]
    const textAlign = position.includes("right") ? "left" : position.includes("left") ? "right" : "center"
    const font = `${words.startsWith("<b>") ? "bold " : ""}${size}px ${style.family}`
    Object.assign(pen, { font, textAlign, fillStyle: textfont.color, strokeStyle: style.background, lineWidth: 3 })
    for (const draw of ["strokeText", "fillText"]) pen[draw](words.replace(/<\/?b>/g, ""), ...at)
}

// Where a pair of axes lies within its chart, in pixels, and the way between pixels and values.
function panel(plot, name = "xy") {
    const found = plot?._fullLayout?._plots?.[name]
    const side = axis => ({ start: axis._offset, length: axis._length, range: axis.range, pixel: axis.c2p, value: axis.p2c })
    return found && { x: side(found.xaxis), y: side(found.yaxis) }
}

function clear(plot) {
    plot.querySelector(".mifb-live")?.remove()
    delete plot.dataset.frame
    delete plot.handle
}

function drawMessage(pen, words, { x, y }, density, style) {
    pen.setTransform(density, 0, 0, density, density * x.start, density * y.start)
    words.split("<br>").forEach((line, i) => {
        const trace = { text: [line], textposition: "middle center", textfont: { size: 13, color: "#8a8f98" } }
        drawLabel(pen, [x.length / 2, y.length / 2 + 18 * i], trace, 1, style)
    })
}

// `seq` numbers the input that this frame answers. A chart that holds only a message has no axes to paint on.
function paint(plot, traces, seq) {
    if (!panel(plot) || plot.layout.xaxis.visible === false) return false
    const { width, height, font } = plot._fullLayout
    const canvas = plot.querySelector(".mifb-live") ?? plot.appendChild(Object.assign(document.createElement("canvas"), { className: "mifb-live" }))
    const [scale, density] = [plot.layout.meta?.scale ?? 1, window.devicePixelRatio]
    if (canvas.width !== Math.round(width * density) || canvas.height !== Math.round(height * density)) {
        Object.assign(canvas, { width: Math.round(width * density), height: Math.round(height * density) })
        Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` })
    }
    const pen = canvas.getContext("2d")
    const style = { family: font.family, background: getComputedStyle(plot).getPropertyValue("--mifb-background") }
    pen.reset()
    for (const trace of traces) {
        const axes = trace.type === "scatter" && panel(plot, (trace.xaxis ?? "x") + (trace.yaxis ?? "y"))
        if (!axes) continue
        if (trace.meta?.startsWith("message:")) drawMessage(pen, trace.meta.slice(8), axes, density, style)
        const pixel = (axis, value) => Math.max(-1e4, Math.min(1e4, axis.pixel(value)))
        const ys = unpacked(trace.y)
        const points = Array.from(unpacked(trace.x), (x, i) => [pixel(axes.x, x), pixel(axes.y, ys[i])])
            .map(point => (Number.isNaN(point[0] + point[1]) ? null : point))
        pen.save()
        pen.setTransform(density, 0, 0, density, density * axes.x.start, density * axes.y.start)
        pen.beginPath()
        pen.rect(0, 0, axes.x.length, axes.y.length)
        pen.clip()
        pen.lineJoin = "bevel"
        if (trace.mode.includes("lines")) drawLine(pen, points, trace, scale)
        // What a trace leaves unsaid is as in Plotly.
        if (trace.mode.includes("markers")) drawMarkers(pen, points, { size: 6, color: trace.line?.color, ...trace.marker }, scale)
        if (trace.mode === "text" && points[0]) drawLabel(pen, points[0], trace, scale, style)
        pen.restore()
        if (trace.meta === "handle") plot.handle = points[0]
    }
    plot.dataset.frame = seq
    return true
}

export default function () {
    if (window.mifbCanvas) return
    window.mifbCanvas = { paint, clear, panel }
    // Plotly would keep a swipe from scrolling the page. It still gets a tap, as the click that the browser makes of it.
    document.addEventListener("touchstart", event => {
        if (event.target.closest?.(".js-plotly-plot") && !event.target.closest(".slider-container")) event.stopPropagation()
    }, true)
}
