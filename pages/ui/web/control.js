// One control: a toggle, a list, a row of buttons, a box, a slider or a button. Using it raises "mifb:event".
// It shows the visitor's own choice until the server has applied that. All text is set as text.

function node(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties)
    made.append(...children)
    return made
}

function help(text) {
    const tip = node("span", { className: "mifb-tip", popover: "manual", role: "tooltip" }, text)
    const mark = node("span", { className: "mifb-help", tabIndex: -1, ariaHidden: "true" }, tip)
    mark.onpointerenter = mark.onfocus = () => {
        tip.showPopover()
        const { left, top } = mark.getBoundingClientRect()
        tip.style.left = `${Math.max(Math.min(left - 20, innerWidth - tip.offsetWidth - 8), 8)}px`
        tip.style.top = `${top > tip.offsetHeight + 12 ? top - tip.offsetHeight - 6 : top + 24}px`
    }
    mark.onpointerleave = mark.onblur = () => tip.hidePopover()
    return mark
}

// Each kind gives its field, and the function that shows a value in it.
const KINDS = {
    button({ label, primary, scrolls, repeats, help: title }, send, root) {
        const onclick = ({ detail: clicks }) => {
            if (clicks > 1 && !repeats) return
            if (scrolls) document.querySelector("[data-testid=stMain]").scrollTo(0, 0)
            send(root.value)
        }
        return [node("button", { className: primary ? "mifb-primary" : "", title, onclick }, label), () => {}]
    },
    toggle(_, send) {
        const box = node("input", { type: "checkbox", role: "switch", onchange: () => send(box.checked) })
        return [box, value => { box.checked = value }]
    },
    select({ options, placeholder, groups }, send) {
        const items = options.map(([, name], i) => new Option(name, i))
        const grouped = groups?.map(([label, count]) => node("optgroup", { label }, ...items.splice(0, count)))
        const list = node("select", { onchange: () => send(options[list.value][0]) }, ...grouped ?? items)
        if (placeholder) list.append(node("option", { value: -1, hidden: true }, placeholder))
        return [list, value => { list.value = options.findIndex(([each]) => each === value) }]
    },
    buttons({ options }, send) {
        const all = options.map(([value, name]) => node("button", { onclick: () => send(value) }, name))
        const show = value => all.forEach((each, i) => { each.ariaPressed = options[i][0] === value })
        return [node("div", { className: "mifb-segments", role: "group" }, ...all), show]
    },
    // With `stops`, which may span decades, the track counts them.
    slider({ low, high, step, stops }, send) {
        const limits = stops ? { min: 0, max: stops.length - 1, step: 1 } : { min: low, max: high, step }
        const [range, shown] = [node("input", { type: "range", ...limits }), node("output", {})]
        const chosen = () => stops?.[range.value] ?? Number(range.value)
        const say = value => { shown.value = range.ariaValueText = Number(value.toPrecision(4)) }
        range.oninput = () => say(chosen())
        range.onchange = () => send(chosen())
        const show = value => {
            range.value = stops?.indexOf(value) ?? value
            say(value)
        }
        return [node("div", { className: "mifb-range" }, range, shown), show]
    },
    number: (data, send) => typed({ type: "number", step: data.step }, data, text => send(text === "" ? null : Number(text))),
    text: (data, send) => typed({ type: "text", maxLength: data.longest ?? 200, spellcheck: false }, data, send),
}

function typed(properties, { placeholder = "" }, send) {
    const box = node("input", { placeholder, ...properties })
    let isEdited = false
    box.oninput = () => { isEdited = true }
    box.onblur = () => { isEdited = false }
    box.onchange = () => {
        isEdited = false
        if (box.validity.badInput) box.reportValidity()
        else send(box.value)
    }
    return [box, value => { if (!isEdited) box.value = value ?? "" }]
}

function build(data, root) {
    const { kind, id, label, labelled = true, undoable = true } = data
    const send = value => {
        if (kind === "buttons" && value === root.value && !window.mifbLive.log.length) return
        document.dispatchEvent(new CustomEvent("mifb:event", { detail: { id, value, undoable } }))
        if (kind !== "button") root.expect(value)
    }
    const [field, show] = KINDS[kind](data, send, root)
    const input = field.querySelector("input") ?? field
    input.id = `mifb-${id}`
    if (kind !== "button") Object.assign(input, { ariaLabel: label, ariaDescription: data.help })
    const name = node("div", { className: "mifb-name" }, node("label", { htmlFor: input.id }, label), data.help ? help(data.help) : "")
    root.replaceChildren(...(labelled && kind !== "button" ? [name] : []), field)
    root.className = `mifb-control mifb-is-${kind}`
    root.show = value => show(root.value = value)
    root.expect = value => {
        root.sent = window.mifbLive.seq
        root.show(value)
    }
}

export default function ({ data: { value, applied, disabled = false, ...look }, parentElement }) {
    const root = (parentElement.control ??= parentElement.appendChild(node("fieldset", { sent: 0 })))
    if (root.look !== JSON.stringify(look)) {
        root.look = JSON.stringify(look)
        build(look, root)
        root.show(value)
    }
    root.disabled = disabled
    if (applied >= root.sent) root.show(value)
}
