// Takes Plotly from Streamlit's own connection, for a host that does not pass on the requests below _mifb/.

export default async function ({ data }) {
    if (window.Plotly || window.mifbUnpacking) return
    window.mifbUnpacking = true
    const text = await new Response(new Blob([data]).stream().pipeThrough(new DecompressionStream("gzip"))).text()
    const src = URL.createObjectURL(new Blob([text], { type: "text/javascript" }))
    const onload = () => document.dispatchEvent(new CustomEvent("mifb:plotly"))
    document.head.append(Object.assign(document.createElement("script"), { src, onload }))
}
