// The link between the hand and the server. Controls raise "mifb:input"; frames come back as "mifb:frame".
//
// Inputs are numbered. During a drag one request is in flight and the latest value wins. A release is sent at once, and
// again until the server has it. The "page" role carries releases and the address; the "frames" role sits in a fragment.

const RETRY_MS = 3000
const PATIENCE_MS = 1000

const raise = (name, detail) => document.dispatchEvent(new CustomEvent(name, { detail }))

function start() {
    const live = { seq: 0, drawn: 0, changes: {}, unsettled: {}, send: {}, flight: null, commit: null, held: null, message: 0 }

    const post = (role, request) => live.send[role]?.({ ...request, message: ++live.message })

    live.requestFrame = () => {
        live.flight = { seq: live.seq, at: performance.now() }
        post("frames", { seq: live.seq, changes: live.changes })
    }

    const commit = request => {
        live.commit = { request, message: live.message + 1, at: performance.now() }
        post("page", request)
    }

    const release = () => {
        live.held = live.flight = null
        live.releasedAt = performance.now()
        commit({ seq: live.seq, changes: { ...live.changes } })
    }

    live.open = query => {
        live.changes = {}
        live.restoring = true
        commit({ seq: ++live.seq, query })
    }

    document.addEventListener("mifb:input", ({ detail: { changes, source } }) => {
        // Frames wait behind a page that is still computing, so a new drag calls that page off.
        if (!live.held && live.drawn < live.seq && performance.now() - live.releasedAt > PATIENCE_MS) {
            live.changes = { ...live.unsettled, ...live.changes }
            commit({ cancel: true })
        }
        Object.assign(live.changes, changes)
        live.seq += 1
        live.held = source
        if (!live.flight) live.requestFrame()
        raise("mifb:stale")
    })
    for (const name of ["pointerup", "pointercancel", "keyup", "blur", "mifb:release"]) {
        window.addEventListener(name, event => {
            if (live.held && (name !== "blur" || event.target === window)) release()
        }, true)
    }
    window.addEventListener("popstate", () => live.open(location.search.slice(1)))

    setInterval(() => {
        const overdue = sent => sent && performance.now() - sent.at > RETRY_MS
        if (live.held && !live.held.isConnected) release()
        else if (overdue(live.commit)) commit(live.commit.request)
        else if (live.held && overdue(live.flight)) live.requestFrame()
    }, 250)
    return live
}

function writeAddress(live, query) {
    // A change of settings is one step back. Anything else only corrects the entry that is there.
    const changed = !live.restoring && live.query !== query && live.address === location.href
    if (location.search.slice(1) !== query) history[changed ? "pushState" : "replaceState"](history.state, "", `?${query}`)
    Object.assign(live, { query, address: location.href, restoring: false })
}

function onPage(live, data) {
    const lostSession = live.session && live.session !== data.session
    live.session = data.session
    if (lostSession && !live.commit) return live.open(live.query)
    if (live.commit && data.received >= live.commit.message) {
        if (!live.held && !live.commit.request.cancel) {
            Object.assign(live.unsettled, live.changes)
            live.changes = {}
        }
        live.commit = null
    }
    if (!live.commit && data.applied >= live.seq) writeAddress(live, data.query)
}

function onFrame(live, frame) {
    if (!frame || !live.flight || frame.seq < live.flight.seq) return
    live.flight = null
    // The next request goes out first, so that the server works while this frame is painted.
    if (frame.seq < live.seq) live.requestFrame()
    raise("mifb:frame", frame)
}

export default function ({ data, setTriggerValue }) {
    const live = (window.mifbLive ??= start())
    live.send[data.role] = request => setTriggerValue("request", request)
    if (data.role === "page") onPage(live, data)
    else onFrame(live, data.frame)
}
