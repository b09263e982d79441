// Draws a Plotly figure in the page's colours and at its width, and again only when one of the three has changed.
// st.plotly_chart would draw it twice, and lose the keyboard's focus each time.

function library(src) {
    return window.Plotly || (window.mifbPlotly ??= new Promise(loaded => {
        // The server then sends it with the page, to plotly.js.
        const onerror = () => {
            // The refusal can come before the page listens for events.
            if (!window.mifbLive) return setTimeout(onerror, 100)
            document.addEventListener("mifb:plotly", loaded)
            document.dispatchEvent(new CustomEvent("mifb:event", { detail: { id: "no_routes" } }))
        }
        // A proxy may answer with a page of its own.
        const onload = () => (window.Plotly ? loaded() : onerror())
        document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }))
    }))
}

function template(color, family, background) {
    const quiet = { color: color.replace(/rgb\((.*)\)/, "rgba($1, 0.7)"), family }
    const axis = { tickcolor: "#8a8f9840", tickfont: { size: 11.25 } }
    const layout = {
        font: quiet,
        title: { font: { color, weight: "bold" } },
        legend: { font: { color }, valign: "top" },
        hoverlabel: { bgcolor: background, bordercolor: "#8a8f98", font: { ...quiet, size: 12 } },
        paper_bgcolor: background,
        plot_bgcolor: background,
        margin: { pad: 8 },
        xaxis: { ...axis, showgrid: false },
        yaxis: axis,
    }
    return { layout }
}

// Fades every trace but those of one legend group.
function pickOut(plot, group) {
    for (const node of plot.querySelectorAll(".scatterlayer > .trace")) {
        const own = node.__data__[0].trace.legendgroup
        node.style.opacity = group && own && own !== group ? 0.12 : 1
    }
}

function draw(plot) {
    const [style, width] = [getComputedStyle(plot), plot.parentElement.clientWidth]
    const look = [style.color, style.fontFamily, style.getPropertyValue("--mifb-background")]
    const wanted = [width, ...look, plot.figure].join()
    if (!width || wanted === plot.shown) return
    plot.shown = wanted
    // A frame of a drag was painted for the old axes.
    window.mifbCanvas?.clear(plot)
    const { data, layout, frames = [] } = JSON.parse(plot.figure)
    // Plotly.react is no quicker, and would keep the margins and the animation of the figure before.
    window.Plotly.newPlot(plot, { data, frames, layout: { ...layout, width, template: template(...look) }, config: { displayModeBar: false } })
    // So that a print can shrink it.
    for (const layer of plot.querySelectorAll(".main-svg")) layer.setAttribute("viewBox", `0 0 ${width} ${layout.height}`)
    if (layout.meta?.linked) {
        plot.on("plotly_hover", ({ points: [{ data }] }) => pickOut(plot, data.legendgroup))
        plot.on("plotly_unhover", () => pickOut(plot))
    }
    plot.on("plotly_click", ({ points: [{ x, y }] }) => plot.clicked?.([x, y]))
}

// `figure` is JSON. `seq` numbers the input that it answers, and `plotly` is where to find that library if need be.
// A click on a point raises the `event`, if one is named.
export default async function ({ data: { figure, label, seq = 0, event, plotly }, parentElement }) {
    const plot = parentElement.querySelector(".mifb-chart > div")
    Object.assign(plot.parentElement, { role: "figure", ariaLabel: label })
    const clicked = value => document.dispatchEvent(new CustomEvent("mifb:event", { detail: { id: event, value, undoable: true } }))
    Object.assign(plot, { figure, clicked: event ? clicked : null })
    await library(plotly)
    draw(plot)
    plot.show = later => draw(Object.assign(plot, { figure: later }))
    plot.dataset.seq = seq
    if (seq >= Number(plot.dataset.frame)) window.mifbCanvas.clear(plot)
    plot.resized ??= new ResizeObserver(() => draw(plot))
    plot.resized.observe(plot.parentElement)
    return () => plot.resized.disconnect()
}
