// The numbers that sum up a run. All text is set as text, never as markup.

function node(tag, className, ...content) {
    const made = Object.assign(document.createElement(tag), { className })
    made.append(...content)
    return made
}

// **bold** and _{subscript} are the only marks.
const marked = text => text.split(/\*\*(.*?)\*\*|_\{(.*?)\}/).flatMap((part, index) =>
    part ? [index % 3 ? node(index % 3 === 1 ? "strong" : "sub", "", part) : part] : [])

function card({ label, value, below, help, lead }) {
    const parts = [node("div", "mifb-label", label), node("div", "mifb-value", value), node("div", "mifb-below", below)]
    return Object.assign(node("div", `mifb-card${lead ? " mifb-lead" : ""}`, ...parts), { title: help })
}

function draw(root, headline, seq) {
    const parts = []
    if (headline.iteration) parts.push(node("div", "mifb-iteration", ...headline.iteration.map(part => node("span", "", ...marked(part)))))
    if (headline.cards) parts.push(node("div", "mifb-cards", ...headline.cards.map(card)))
    if (headline.notes) parts.push(node("div", `mifb-notes${headline.warn ? " mifb-warn" : ""}`, headline.notes))
    if (headline.finding) parts.push(node("p", "mifb-finding", ...marked(headline.finding)))
    root.replaceChildren(...parts)
    root.dataset.seq = seq
}

export default function ({ data, parentElement }) {
    const root = parentElement.querySelector(".mifb-headline")
    const newer = seq => seq >= Number(root.dataset.seq ?? 0) || !window.mifbLive?.held
    if (newer(data.applied)) draw(root, data.headline, data.applied)
    parentElement.listening?.abort()
    const listening = (parentElement.listening = new AbortController())
    const follow = ({ detail }) => detail.headline && draw(root, detail.headline, detail.seq)
    document.addEventListener("mifb:frame", follow, { signal: listening.signal })
    return () => listening.abort()
}
