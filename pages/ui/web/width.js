// Tells the server whether the window is a phone's.

export default function ({ data, setStateValue }) {
    const check = () => { if ((window.innerWidth < 700) !== data.narrow) setStateValue("narrow", !data.narrow) }
    check()
    window.addEventListener("resize", check)
    return () => window.removeEventListener("resize", check)
}
