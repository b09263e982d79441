// Tells the server whether the window is a phone's, and in Present how high it is. The arrow keys turn the lessons.

function turn({ key, target, altKey, ctrlKey, metaKey, defaultPrevented }) {
    const name = { ArrowLeft: "previous", ArrowRight: "next" }[key]
    if (!name || altKey || ctrlKey || metaKey || defaultPrevented || target.closest("input, [role=radiogroup], [role=slider]")) return
    document.querySelector(`.st-key-${name}_lesson button`)?.click()
}

export default function ({ data: { known, presenting }, setStateValue }) {
    function check() {
        const now = { narrow: window.innerWidth < 700, height: presenting ? 20 * Math.floor(window.innerHeight / 20) : known.height }
        if (now.narrow !== known.narrow || now.height !== known.height) setStateValue("size", now)
    }
    check()
    const listening = new AbortController()
    window.addEventListener("resize", check, { signal: listening.signal })
    window.mifbTurn ??= turn
    document.addEventListener("keydown", window.mifbTurn)
    return () => listening.abort()
}
