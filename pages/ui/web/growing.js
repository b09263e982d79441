// Asks for the latest state of a chart that the server is still filling, without making the page run again.

const EVERY_MS = 1000

export default function ({ data: { name, applied }, parentElement }) {
    clearTimeout(parentElement.timer)
    const turn = (parentElement.turn = {})
    // The page's scripts load in any order, so the channel or the chart may not be there yet.
    const drawn = () => document.querySelector(`.st-key-${name} .js-plotly-plot`)
    const isIdle = () => window.mifbLive?.seq === applied && !window.mifbLive.dragged && !document.querySelector(":active")
    async function ask() {
        const request = { method: "POST", body: JSON.stringify({ token: window.mifbLive?.token }) }
        const answer = isIdle() && (await fetch("_mifb/growing", request).then(response => response.json()).catch(() => null))
        if (parentElement.turn !== turn) return
        const shows = answer?.figure && isIdle() && drawn()
        if (shows) drawn().show(answer.figure)
        if (!shows || answer.more) parentElement.timer = setTimeout(ask, EVERY_MS)
    }
    parentElement.timer = setTimeout(ask, 100)
    return () => {
        parentElement.turn = null
        clearTimeout(parentElement.timer)
    }
}
