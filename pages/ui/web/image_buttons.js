// Saves a chart as the browser shows it.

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
