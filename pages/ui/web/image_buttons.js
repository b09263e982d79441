// Saves a chart as the browser shows it.

// A file lacks the page's own font. Labels must be measured in one that it has, or they overlap and are cut off.
const FONT = "Arial, Helvetica, sans-serif"
// That font is wider, so a legend of fixed height gets room for two more rows.
const LEGEND_ROOM = 40

function forFile(plot) {
    const layout = structuredClone(plot.layout)
    layout.template.layout.font.family = FONT
    if (layout.legend?.maxheight) {
        const top = layout.legend.y * layout.height + LEGEND_ROOM
        layout.height += LEGEND_ROOM
        layout.margin.b += LEGEND_ROOM
        Object.assign(layout.legend, { maxheight: layout.legend.maxheight + LEGEND_ROOM, y: top / layout.height })
    }
    return { data: plot.data, layout }
}

export default function ({ data, parentElement }) {
    for (const button of parentElement.querySelectorAll("button")) {
        button.onclick = async () => {
            const plot = document.querySelector(`.st-key-${data.name} .js-plotly-plot`)
            const format = button.textContent.toLowerCase()
            const figure = forFile(plot)
            const size = { width: figure.layout.width, height: figure.layout.height, scale: format === "png" ? 3 : 1 }
            const image = await fetch(await window.Plotly.toImage(figure, { format, ...size }))
            // The link stays out of the page, where a click on it would close the menu.
            const link = document.createElement("a")
            link.href = URL.createObjectURL(await image.blob())
            link.download = `${data.name}.${format}`
            link.click()
            setTimeout(() => URL.revokeObjectURL(link.href), 60000)
        }
    }
}
