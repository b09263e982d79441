// Steps through the stored runs of a static page. As in the dashboard, a drag is painted and a release goes to Plotly.

async function unpack(text) {
    const bytes = Uint8Array.from(atob(text), letter => letter.charCodeAt(0))
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json()
}

function slider({ label, names, first }) {
    const make = (tag, properties) => Object.assign(document.createElement(tag), properties)
    const range = make("input", { type: "range", min: 0, max: names.length - 1, value: first, ariaLabel: label })
    const [row, shown] = [make("label"), make("output")]
    const name = () => { range.ariaValueText = shown.textContent = names[range.value] }
    range.addEventListener("input", name)
    name()
    row.append(label, range, shown)
    document.querySelector("#sliders").append(row)
    return range
}

function place(name) {
    const box = Object.assign(document.createElement("div"), { className: "mifb-chart", id: name })
    return document.querySelector("#charts").appendChild(box).appendChild(document.createElement("div"))
}

export default async function (canvas, headline, chart) {
    const { sliders, stops, parts } = await unpack(document.querySelector("#stops").textContent)
    const [ranges, plots, narrow] = [sliders.map(slider), new Map(), matchMedia("(max-width: 700px)")]
    canvas()

    function frame() {
        const variants = stops[ranges.reduce((at, range) => at * (Number(range.max) + 1) + Number(range.value), 0)]
        const shown = variants.at(narrow.matches ? -1 : 0)
        for (const id of ["top", "details"]) headline({ data: { headline: shown.headline }, parentElement: document.getElementById(id) })
        for (const [name, plot] of plots) plot.style.visibility = name in shown.charts ? "" : "hidden"
        return Object.entries(shown.charts).map(([name, numbers]) => [name, ...numbers.map(number => parts[number])])
    }

    function draw() {
        for (const [name, layout, ...data] of frame()) {
            if (!plots.has(name)) plots.set(name, place(name))
            const figure = JSON.stringify({ data, layout: { ...layout, dragmode: false } })
            chart({ data: { figure, label: name.replaceAll("_", " ") }, parentElement: plots.get(name).parentElement })
        }
    }

    function paint() {
        if (!frame().every(([name, , ...traces]) => window.mifbCanvas.paint(plots.get(name), traces, 0))) draw()
    }

    for (const range of ranges) Object.assign(range, { oninput: paint, onchange: draw })
    narrow.onchange = matchMedia("(prefers-color-scheme: dark)").onchange = draw
    document.addEventListener("keydown", ({ key, target, altKey }) => {
        const relation = { ArrowLeft: "prev", ArrowRight: "next" }[key]
        if (relation && !altKey && target.tagName !== "INPUT") document.querySelector(`a[rel=${relation}]`)?.click()
    })
    draw()
}
