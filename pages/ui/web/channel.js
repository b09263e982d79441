// The link between the hand and the server. Controls raise "mifb:input"; frames come back as "mifb:frame".
//
// Inputs are numbered. During a drag one request is in flight and the latest value wins. A release goes through
// Streamlit at once, and again until the server has it. This also owns the address, so that Back undoes a change.

const RETRY_MS = 2500
const FRAME_TIMEOUT_MS = 10000
const NOTICE_MS = 6000

// It outlives the page's components, as window.mifbLive.
const initialState = () => ({
    seq: 0, // the number of the latest input
    drawn: 0, // the latest input that a whole page has shown; charts.js sets it
    changes: {}, // the values that the server has not yet confirmed
    dragged: null, // the control under the hand
    fetching: false, // whether a frame is on its way
    unconfirmed: null, // the release that the server has yet to confirm, and when it was sent
    token: null, // names this visitor's session to the frame route
    page: null, // the title of the page on screen
    query: null, // the settings as last written to the address
    address: null, // the whole address at that time
    restore: null, // settings that the server must go back to, and whether its session has lost everything
    quiet: false, // whether the next address corrects the history's entry, and adds none
    leaving: null, // the page that Back is taking the visitor away from
    revived: null, // the token of a dead session for which a new one has been asked
    warned: false, // whether the visitor has been told that frames fail
})

function warnOnce(live) {
    if (live.warned) return
    live.warned = true
    const notice = Object.assign(document.createElement("div"), { className: "mifb-toast", role: "status" })
    notice.textContent = "The charts cannot follow the drag just now. They follow when you let go."
    document.querySelector("[data-testid=stApp]").append(notice)
    setTimeout(() => notice.remove(), NOTICE_MS)
}

async function fetchFrame(live) {
    live.fetching = true
    const { seq, token, changes } = live
    const request = { method: "POST", body: JSON.stringify({ token, changes }), signal: AbortSignal.timeout(FRAME_TIMEOUT_MS) }
    const response = await fetch("_mifb/frame", request).catch(() => null)
    const frame = response?.ok ? await response.json().catch(() => null) : null
    live.fetching = false
    if (response?.status === 404 && live.revived !== token) {
        // The server has been restarted. Any request makes it open a new session, which is then restored.
        live.revived = token
        live.send({ seq: 0, at: performance.now() })
    } else if (!frame && live.revived !== token) warnOnce(live)
    else if (!frame) setTimeout(() => live.token === token && warnOnce(live), RETRY_MS)
    // The next request goes out first, so that the server works while this frame is painted.
    if (seq < live.seq && live.dragged) fetchFrame(live)
    if (seq > live.drawn) document.dispatchEvent(new CustomEvent("mifb:frame", { detail: { ...frame, seq } }))
}

function start() {
    const live = initialState()
    live.warn = () => warnOnce(live)

    const release = (live.release = () => {
        Object.assign(live, { dragged: null, leaving: null, unconfirmed: { seq: live.seq, at: performance.now() } })
        live.send({ seq: live.seq, ...live.restore, changes: { ...live.changes }, at: live.unconfirmed.at })
    })

    live.goBack = (query, lost) => Object.assign(live, { seq: live.seq + 1, restore: { query, lost }, quiet: true })

    // An input with no `source` is a click, and so its own release.
    document.addEventListener("mifb:input", ({ detail: { changes, source } }) => {
        Object.assign(live.changes, changes)
        Object.assign(live, { seq: live.seq + 1, dragged: source })
        if (!live.fetching) fetchFrame(live)
        if (!source) release()
    })
    for (const name of ["pointerup", "pointercancel", "keyup", "blur"]) {
        window.addEventListener(name, event => {
            if (live.dragged && (name !== "blur" || event.target === window)) release()
        }, true)
    }
    window.addEventListener("popstate", () => {
        live.changes = {}
        live.goBack(location.search.slice(1), false)
        if (!live.address || new URL(live.address).pathname === location.pathname) return release()
        // A request sent now would name the old page, and so undo Streamlit's change of page.
        Object.assign(live, { leaving: live.page, unconfirmed: { seq: live.seq, at: performance.now() } })
    })
    setInterval(() => {
        const overdue = live.unconfirmed && performance.now() - live.unconfirmed.at > RETRY_MS
        // A change of page can take the control away from under the hand.
        if (live.dragged ? !live.dragged.isConnected : overdue) release()
    }, 250)
    return live
}

function writeAddress(live, query) {
    // A change of settings is one step back. Anything else only corrects the entry that is there.
    const changed = !live.quiet && live.query !== query && live.address === location.href
    if (location.search.slice(1) !== query) history[changed ? "pushState" : "replaceState"](history.state, "", `?${query}`)
    Object.assign(live, { query, address: location.href, quiet: false })
}

export default function ({ data, setTriggerValue }) {
    const live = (window.mifbLive ??= start())
    const newSession = live.token && live.token !== data.token
    Object.assign(live, { token: data.token, page: data.page, send: request => setTriggerValue("request", request) })
    if (newSession) live.goBack(live.restore?.query ?? live.query, true)
    if (newSession || (live.leaving && live.leaving !== data.page)) return live.release()
    if (live.unconfirmed && data.applied >= live.unconfirmed.seq) Object.assign(live, { unconfirmed: null, restore: null })
    if (data.applied < live.seq) return
    live.changes = {}
    writeAddress(live, data.query)
}
