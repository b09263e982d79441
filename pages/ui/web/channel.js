// The link between the hand and the server. Controls raise "mifb:input"; frames come back as "mifb:frame".
//
// Inputs are numbered. During a drag one request is in flight and the latest value wins. A release goes through
// Streamlit at once, and again until the server has it. This also owns the address, so that Back undoes a change.

const RETRY_MS = 2500
const FRAME_TIMEOUT_MS = 10000

const raise = (name, detail) => document.dispatchEvent(new CustomEvent(name, { detail }))

async function follow(live) {
    live.busy = true
    const { seq, token, changes } = live
    const request = { method: "POST", body: JSON.stringify({ token, changes }), signal: AbortSignal.timeout(FRAME_TIMEOUT_MS) }
    // Without an answer the charts stay dimmed, and the release still counts.
    const frame = await fetch("_mifb/frame", request).then(response => response.json()).catch(() => ({}))
    live.busy = false
    // The next request goes out first, so that the server works while this frame is painted.
    if (seq < live.seq && live.held) follow(live)
    if (seq > live.drawn) raise("mifb:frame", { ...frame, seq })
}

function start() {
    const live = { seq: 0, drawn: 0, changes: {}, held: null, unconfirmed: null, back: null }

    const release = (live.release = () => {
        Object.assign(live, { held: null, leaving: null, unconfirmed: { seq: live.seq, at: performance.now() } })
        live.send({ seq: live.seq, query: live.back, changes: { ...live.changes }, at: live.unconfirmed.at })
    })

    live.restore = query => Object.assign(live, { seq: live.seq + 1, back: query, restoring: true })

    document.addEventListener("mifb:input", ({ detail: { changes, source } }) => {
        Object.assign(live.changes, changes)
        Object.assign(live, { seq: live.seq + 1, held: source })
        if (!live.busy) follow(live)
    })
    for (const name of ["pointerup", "pointercancel", "keyup", "blur", "mifb:release"]) {
        window.addEventListener(name, event => {
            if (live.held && (name !== "blur" || event.target === window)) release()
        }, true)
    }
    window.addEventListener("popstate", () => {
        live.changes = {}
        live.restore(location.search.slice(1))
        if (!live.address || new URL(live.address).pathname === location.pathname) return release()
        // A request sent now would name the old page, and so undo Streamlit's change of page.
        Object.assign(live, { leaving: live.page, unconfirmed: { seq: live.seq, at: performance.now() } })
    })
    setInterval(() => {
        const overdue = live.unconfirmed && performance.now() - live.unconfirmed.at > RETRY_MS
        // A change of page can take the control away from under the hand.
        if (live.held ? !live.held.isConnected : overdue) release()
    }, 250)
    return live
}

function writeAddress(live, query) {
    // A change of settings is one step back. Anything else only corrects the entry that is there.
    const changed = !live.restoring && live.query !== query && live.address === location.href
    if (location.search.slice(1) !== query) history[changed ? "pushState" : "replaceState"](history.state, "", `?${query}`)
    Object.assign(live, { query, address: location.href, restoring: false })
}

export default function ({ data, setTriggerValue }) {
    const live = (window.mifbLive ??= start())
    const newSession = live.token && live.token !== data.token
    Object.assign(live, { token: data.token, page: data.page, send: request => setTriggerValue("request", request) })
    if (newSession) live.restore(live.back ?? live.query)
    if (newSession || (live.leaving && live.leaving !== data.page)) return live.release()
    if (live.unconfirmed && data.applied >= live.unconfirmed.seq) Object.assign(live, { unconfirmed: null, back: null })
    if (data.applied < live.seq) return
    live.changes = {}
    writeAddress(live, data.query)
}
