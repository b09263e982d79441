// Native range inputs that report while they move, on tracks that show what holds where.

// A finger this near the thumb takes it where it is.
const THUMB_PIXELS = 22
const BANDS = { stable: "locally stable", guaranteed: "guaranteed", certified: "the paper's condition (2.3)" }

function element(tag, className, attributes = {}) {
    const node = Object.assign(document.createElement(tag), { className })
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
    return node
}

function build(control) {
    const { id, label, help, low, high, step } = control
    const row = element("div", "mifb-slider", { "data-id": id })
    const limits = { min: low, max: high, step: "any" }
    const name = Object.assign(element("label", "", { for: `mifb-${id}`, title: help }), { textContent: label })
    const box = element("input", "", { type: "number", "aria-label": `${label}, exact`, ...limits })
    const range = element("input", "", { type: "range", role: "slider", id: `mifb-${id}`, "aria-label": label, ...limits })
    const bands = element("div", "mifb-bands")
    const best = element("button", "mifb-best", { type: "button", hidden: "", "aria-label": `Best value of ${label.replace("Inertia ", "")}` })
    row.append(name, box, bands, range, best)

    const show = value => {
        range.value = box.value = value
        range.setAttribute("aria-valuenow", value)
    }
    const report = (value, dragging) => {
        const within = Math.min(Math.max(value, low), high)
        // A slider with a `path` moves other sliders, each from its first value to its last.
        const along = Object.entries(row.path ?? {}).map(([name, [from, to]]) => [name, tidy(from + within * (to - from))])
        const changes = row.path ? Object.fromEntries(along) : { [id]: within }
        if (row.path) show(within)
        document.dispatchEvent(new CustomEvent("mifb:input", { detail: { changes, source: dragging ? range : null } }))
    }
    const tidy = value => Number(value.toFixed(12))

    best.onclick = ({ detail: clicks }) => clicks < 2 && document.dispatchEvent(new CustomEvent("mifb:event", { detail: { id: "best", value: id, undoable: "if changed" } }))

    // A browser ignores the first 15 px of a finger's way, unless the page takes the gesture over.
    range.addEventListener("touchstart", event => event.preventDefault(), { passive: false })
    const valueAt = ({ clientX }) => {
        const { left, width } = bands.getBoundingClientRect()
        return low + ((clientX - left) / width) * (high - low)
    }
    const follow = value => {
        const rounded = tidy(Math.round(value / step) * step)
        if (rounded !== Number(box.value)) report(rounded, true)
    }
    let [pressed, wasPressed, grip] = [false, false, null]
    range.onpointerdown = event => {
        pressed = true
        if (event.pointerType !== "touch") return
        const away = Number(range.value) - valueAt(event)
        grip = Math.abs(away) * bands.clientWidth < THUMB_PIXELS * (high - low) ? away : 0
        if (grip !== away) follow(valueAt(event))
    }
    range.onpointermove = event => grip !== null && follow(valueAt(event) + grip)
    range.oninput = () => {
        // Firefox reports once more after the release.
        if (grip !== null || !pressed && wasPressed) return show(Number(box.value))
        const value = pressed ? tidy(Math.round(range.value / step) * step) : Number(range.value)
        if (value === Number(box.value)) show(value)
        else report(value, pressed)
    }
    range.onpointerup = range.onpointercancel = () => {
        [pressed, wasPressed, grip] = [false, true, null]
        setTimeout(() => { wasPressed = false })
    }
    range.onkeydown = event => {
        const moves = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1, PageUp: 10, PageDown: -10, Home: -1e9, End: 1e9 }
        if (!(event.key in moves)) return
        event.preventDefault()
        report(tidy(Number(range.getAttribute("aria-valuenow")) + moves[event.key] * step), true)
    }
    box.onchange = () => {
        if (box.value !== "" && box.reportValidity()) report(Number(box.value), false)
    }
    box.onblur = () => { box.value = range.getAttribute("aria-valuenow") }

    const share = value => `${(100 * (value - low)) / (high - low)}%`
    const shade = track => {
        const note = track?.exact === false ? ", approximately" : ""
        bands.replaceChildren(...Object.entries(BANDS).flatMap(([kind, title]) => (track?.[kind] ?? []).map(([from, to]) => {
            const band = element("span", `mifb-${kind}`, { "data-band": `${title}: ${from} to ${to}` })
            Object.assign(band.style, { left: share(from), right: `calc(100% - ${share(to)})` })
            return band
        })))
        range.title = [...bands.children].map(band => band.dataset.band + (band.className === "mifb-stable" ? note : "")).join("\n")
        best.hidden = (track?.best ?? null) === null
        if (best.hidden) return
        best.style.setProperty("--at", (track.best - low) / (high - low))
        best.title = `Fastest near the limit${note}: ${track.best}. Click to try it from your start.`
    }
    return { row, show, shade, box }
}

export default function ({ data, parentElement }) {
    const live = window.mifbLive ?? {}
    const rows = (parentElement.rows ??= new Map())
    // A row that stays is left in place, since the hand may be on it.
    const shapes = data.controls.map(({ id, label, low, high }) => JSON.stringify([id, label, low, high]))
    for (const [id, { row, shape }] of rows) if (!shapes.includes(shape) && rows.delete(id)) row.remove()
    data.controls.forEach((control, index) => {
        if (rows.has(control.id)) return
        const made = { ...build(control), shape: shapes[index] }
        made.show(control.value)
        rows.set(control.id, made)
        if (index) rows.get(data.controls[index - 1].id).row.after(made.row)
        else parentElement.prepend(made.row)
    })
    for (const { id, path, follows = false } of data.controls) {
        Object.assign(rows.get(id).row, { path }).classList.toggle("mifb-follows", follows)
    }
    const show = values => Object.entries(values ?? {}).forEach(([id, value]) => rows.get(id)?.show(value))
    const shade = tracks => tracks && rows.forEach((row, id) => row.shade(tracks[id]))
    // The server's values are old while it has not yet had the latest input.
    if (data.applied >= (live.seq ?? 0)) {
        for (const { id, value } of data.controls) {
            const typing = document.activeElement === rows.get(id).box && parentElement.sent?.[id] === value
            if (!typing) rows.get(id).show(value)
        }
    }
    parentElement.sent = Object.fromEntries(data.controls.map(({ id, value }) => [id, value]))
    if (data.applied < live.seq) show(live.changes)
    shade(window.mifbTracks)

    const listening = new AbortController()
    const on = (name, act) => document.addEventListener(name, event => act(event.detail), { signal: listening.signal })
    on("mifb:input", ({ changes }) => show(changes))
    on("mifb:frame", frame => {
        if (frame.seq <= data.applied) return
        show({ ...frame.values, ...window.mifbLive.changes })
        shade(frame.tracks)
    })
    on("mifb:tracks", shade)
    parentElement.listening?.abort()
    parentElement.listening = listening
    return () => listening.abort()
}
