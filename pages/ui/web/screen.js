// Tells the server whether the window is a phone's, and in Present how high it is. It also keeps Streamlit's sidebar
// out of the way or in view, and lets the arrow keys turn the lessons.

const isPhone = () => innerWidth < 700 || (innerHeight < 500 && innerWidth < 1000)
const press = name => document.querySelector(`[data-testid=${name}] button, button[data-testid=${name}]`)?.click()

function start() {
    // A control that was reached by keyboard keeps its arrow keys. One that was last clicked does not.
    let cameByKeyboard = false
    document.addEventListener("pointerdown", () => { cameByKeyboard = false }, true)
    document.addEventListener("keydown", event => {
        const { key, target, altKey, ctrlKey, metaKey } = event
        cameByKeyboard ||= key === "Tab"
        const id = { ArrowLeft: "previous_lesson", ArrowRight: "next_lesson" }[key]
        const button = document.getElementById(`mifb-${id}`)
        const isTaken = target.matches("[type=number], [type=text]") || (cameByKeyboard && target.matches("input, select, [role=slider], [role=application]"))
        if (!button || isTaken || altKey || ctrlKey || metaKey) return
        event.preventDefault()
        event.stopPropagation()
        // The button is out of date while an event is on its way.
        if (button.matches(":enabled") || window.mifbLive.log.length) document.dispatchEvent(new CustomEvent("mifb:event", { detail: { id, undoable: true } }))
    }, true)
    document.addEventListener("click", ({ target }) => {
        if (isPhone() && target.closest?.("[data-testid=stSidebarNavLink]")) setTimeout(() => isOpen() && press("stSidebarCollapseButton"))
    })
    // On a phone that lies on its side, Streamlit opens the sidebar, which covers the sliders.
    const makeRoom = () => isPhone() && isOpen() && press("stSidebarCollapseButton")
    setTimeout(makeRoom, 300)
    screen.orientation?.addEventListener("change", () => setTimeout(makeRoom, 300))
    return true
}

const isOpen = () => Boolean(document.querySelector("[data-testid=stSidebarCollapseButton]"))

export default function ({ data: { known, presenting }, setStateValue }) {
    window.mifbScreen ??= start()
    function check() {
        const now = { narrow: isPhone(), height: presenting ? 20 * Math.floor(innerHeight / 20) : known.height }
        if (now.narrow !== known.narrow || now.height !== known.height) setStateValue("size", now)
    }
    check()
    // Present hides the button that would bring the sliders back.
    const opening = presenting && setInterval(() => !isPhone() && !isOpen() && press("stExpandSidebarButton"), 300)
    window.addEventListener("resize", check)
    return () => {
        window.removeEventListener("resize", check)
        clearInterval(opening)
    }
}
