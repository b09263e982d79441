// Puts the frames of a drag on the charts that Plotly has mounted, on their own axes, which therefore hold still.
// Plotly takes over again when it has drawn the page that follows the release. Whatever is behind the hand is dimmed.

const LAG_MS = 600
const WORDS = ".mifb-headline, .mifb-details"

// A view is stale if it shows an older input, and no frame has reached it just now.
function markStale() {
    const live = window.mifbLive
    if (!live) return
    const behind = (view, seq) => seq < live.seq && !(performance.now() - view.framedAt < LAG_MS)
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
        plot.toggleAttribute("data-behind", behind(plot, Number(plot.dataset.frame ?? plot.dataset.seq)))
    }
    for (const view of document.querySelectorAll(WORDS)) view.toggleAttribute("data-behind", behind(view, Number(view.dataset.seq)))
    document.body.toggleAttribute("data-moving", live.drawn < live.seq)
}

function start() {
    document.addEventListener("mifb:frame", ({ detail: frame }) => {
        for (const [name, traces] of Object.entries(frame.charts ?? {})) {
            const plot = document.querySelector(`.st-key-${name} .js-plotly-plot`)
            if (Number(plot?.dataset.seq) >= frame.seq) continue
            try {
                if (window.mifbCanvas.paint(plot, traces, frame.seq)) plot.framedAt = performance.now()
            } catch {
                window.mifbLive.warn()
            }
        }
        if (frame.headline) for (const view of document.querySelectorAll(WORDS)) view.framedAt = performance.now()
        markStale()
    })
    // The first frame of a drag has a moment to arrive before anything dims.
    const spare = () => {
        if (document.body.hasAttribute("data-moving")) return
        for (const view of document.querySelectorAll(`.js-plotly-plot, ${WORDS}`)) view.framedAt = performance.now() - LAG_MS / 2
        document.body.toggleAttribute("data-moving", true)
    }
    for (const name of ["mifb:input", "mifb:event"]) document.addEventListener(name, spare, true)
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
