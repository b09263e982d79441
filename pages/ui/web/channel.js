// The link between the hand and the server. Every change is a numbered event in one log, which is sent whole until
// the server has applied it. Controls raise "mifb:event". What is dragged raises "mifb:input", and its release is the event.
//
// During a drag one request for a frame is in flight, and the latest value wins. Frames come back as "mifb:frame".
// This also owns the address, so that Back undoes a change.

const RETRY_MS = 2500
const FRAME_TIMEOUT_MS = 10000
const NOTICE_MS = 6000
const PAGE_LINKS = "[data-testid=stTopNavLink], [data-testid=stSidebarNavLink], [data-testid=stPageLink-NavLink]"

// It outlives the page's components, as window.mifbLive.
const initialState = () => ({
    seq: 0, // the number of the latest input
    drawn: 0, // the latest input that a whole page has shown; charts.js sets it
    log: [], // the events that the server has not yet confirmed
    sentAt: 0, // when the log was last sent
    changes: {}, // the dragged values that the server has not yet confirmed
    dragged: null, // the control under the hand
    held: {}, // the values of this drag
    fetching: false, // whether a frame is on its way
    token: null, // names this visitor's session
    page: null, // the title of the page on screen
    query: null, // the settings as the server last gave them
    written: null, // the address as last written, and the latest input then
    owesEntry: false, // whether the latest change still lacks its entry in the history
    leaving: null, // the page that the visitor is on the way from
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
        send(live)
    } else if (!frame && live.revived !== token) warnOnce(live)
    else if (!frame) setTimeout(() => live.token === token && warnOnce(live), RETRY_MS)
    // The next request goes out first, so that the server works while this frame is painted.
    if (seq < live.seq && live.dragged) fetchFrame(live)
    if (seq > live.drawn) document.dispatchEvent(new CustomEvent("mifb:frame", { detail: { ...frame, seq } }))
}

function send(live) {
    live.sentAt = performance.now()
    // A request sent on the way to another page would name the old one, and so undo the change of page.
    if (!live.leaving) live.setState("log", { token: live.token, events: [...live.log], at: live.sentAt })
}

// An entry of the history is made at once. Until its settings are known, it names the event that they follow.
const entryAfter = live => ({ ...history.state, mifb: { token: live.token, seq: live.seq } })

function record(live, { id, value, undoable }) {
    live.log.push({ seq: live.seq, id, value })
    // What may be refused gets its entry only once the settings have changed.
    if (undoable) live.owesEntry = undoable !== true
    if (undoable === true) history.pushState(entryAfter(live), "", location.href)
    send(live)
}

function release(live) {
    const value = live.held
    Object.assign(live, { dragged: null, held: {} })
    record(live, { id: "move", value, undoable: true })
}

function raise(live, event) {
    if (live.dragged) release(live)
    live.seq += 1
    record(live, event)
}

function goBack(live) {
    const { token, seq } = history.state?.mifb ?? {}
    if (live.written && new URL(live.written.address).pathname !== location.pathname) live.leaving = live.page
    Object.assign(live, { changes: {}, dragged: null, held: {}, owesEntry: false })
    raise(live, { id: "back", value: { query: location.search.slice(1), ...(token === live.token && { seq }) } })
}

function watch(live) {
    // A change of page can take the control away from under the hand.
    if (live.dragged && !live.dragged.isConnected) release(live)
    const isIdle = document.querySelector("[data-testid=stApp]")?.dataset.testScriptState !== "running"
    if (isIdle && (live.log.length || live.leaving) && performance.now() - live.sentAt > RETRY_MS * (live.leaving ? 2 : 1)) {
        live.leaving = null
        if (live.log.length) send(live)
    }
}

// Before it changes the page, Streamlit makes an entry for the old one without its settings. Back would stop there.
function skipBareEntries() {
    const push = history.pushState.bind(history)
    history.pushState = (state, title, address) => address === location.pathname || push(state, title, address)
}

function start() {
    const live = initialState()
    skipBareEntries()
    live.warn = () => warnOnce(live)
    document.addEventListener("mifb:event", ({ detail }) => raise(live, detail))
    // An input with no `source` is a click, and so its own release.
    document.addEventListener("mifb:input", ({ detail: { changes, source } }) => {
        for (const values of [live.changes, live.held]) Object.assign(values, changes)
        Object.assign(live, { seq: live.seq + 1, dragged: source })
        if (!live.fetching) fetchFrame(live)
        if (!source) release(live)
    })
    for (const name of ["pointerup", "pointercancel", "keyup", "blur"]) {
        window.addEventListener(name, event => {
            if (live.dragged && (name !== "blur" || event.target === window)) release(live)
        }, true)
    }
    window.addEventListener("popstate", () => goBack(live))
    document.addEventListener("click", ({ target, ctrlKey, metaKey }) => {
        const link = target.closest?.(PAGE_LINKS)
        if (link && link.pathname !== location.pathname && !ctrlKey && !metaKey) Object.assign(live, { leaving: live.page, sentAt: performance.now() })
    })
    setInterval(() => watch(live), 250)
    return live
}

function writeAddress(live, query) {
    // The server also changes settings with no event, as when a file is opened. That is one step back too.
    const isUnasked = live.written?.seq === live.seq && live.written.address === location.href
    const isNew = (isUnasked || live.owesEntry) && location.search.slice(1) !== query
    live.owesEntry = false
    history[isNew ? "pushState" : "replaceState"]({ ...history.state, mifb: null }, "", `?${query}`)
    live.written = { seq: live.seq, address: location.href }
}

export default function ({ data: { token, page, query, applied }, setStateValue }) {
    const live = (window.mifbLive ??= start())
    const [isNewSession, isNewPage] = [live.token && live.token !== token, live.page !== page]
    if (isNewSession) {
        live.log = [{ id: "restore", value: live.query }, ...live.log].map(event => ({ ...event, seq: ++live.seq }))
        if (live.dragged) live.seq += 1
    } else if (!live.log.some(({ id, seq }) => id === "restore" && seq > applied)) live.query = query
    Object.assign(live, { token, page, setState: setStateValue, log: live.log.filter(({ seq }) => seq > applied) })
    if (isNewPage) live.leaving = null
    if (live.log.length && (isNewSession || isNewPage)) send(live)
    if (applied >= live.seq) {
        live.changes = {}
        writeAddress(live, query)
    } else if (!location.search) history.replaceState(entryAfter(live), "", `?${live.query}`)
}
