// The sentence and numbers above the charts, or the details below them. All text is set as text, never as markup.

function node(tag, className, ...content) {
    const made = Object.assign(document.createElement(tag), { className })
    made.append(...content)
    return made
}

// **bold** and _{subscript} are the only marks.
const marked = text => text.split(/\*\*(.*?)\*\*|_\{(.*?)\}/).flatMap((part, index) =>
    part ? [index % 3 ? node(index % 3 === 1 ? "strong" : "sub", "", part) : part] : [])

function card({ label, value, below, help }) {
    const parts = [node("div", "mifb-label", label), node("div", "mifb-value", value), node("div", "mifb-below", below)]
    return Object.assign(node("div", "mifb-card", ...parts), { title: help })
}

function remedyButton({ label }) {
    const onclick = ({ detail: clicks }) => clicks < 2 && document.dispatchEvent(new CustomEvent("mifb:event", { detail: { id: "remedy", undoable: "if changed" } }))
    return Object.assign(node("button", "mifb-remedy", label), { onclick })
}

const above = ({ sentence, warn, remedy, cards, finding }) => [
    sentence && node("p", `mifb-sentence${warn ? " mifb-warn" : ""}`, node("span", "", sentence, " ", remedy ? remedyButton(remedy) : "")),
    cards && node("div", "mifb-cards", ...cards.map(card)),
    finding && node("p", "mifb-finding", ...marked(finding)),
]

const below = ({ iteration, facts, notes }) => [
    facts && node("div", "mifb-facts", ...facts.map(card)),
    iteration && node("div", "mifb-iteration", ...iteration.map(part => node("span", "", ...marked(part)))),
    notes && node("ul", "mifb-notes", ...notes.map(note => node("li", "", note))),
]

function draw(root, headline, seq) {
    root.replaceChildren(...(root.matches(".mifb-details") ? below : above)(headline).filter(Boolean))
    root.dataset.seq = seq
}

export default function ({ data: { headline, applied = 0 }, parentElement }) {
    const root = parentElement.querySelector(".mifb-headline, .mifb-details")
    if (applied >= Number(root.dataset.seq ?? 0) || !window.mifbLive?.dragged) draw(root, headline, applied)
    parentElement.listening?.abort()
    const listening = (parentElement.listening = new AbortController())
    const onFrame = ({ detail }) => detail.headline && detail.seq > Number(root.dataset.seq) && draw(root, detail.headline, detail.seq)
    document.addEventListener("mifb:frame", onFrame, { signal: listening.signal })
    return () => listening.abort()
}
