"""The dashboard's entry point: `streamlit run app.py`. Streamlit imports it once, then runs it for each page."""

import streamlit as st

if __name__ == "__main__":
    from pages.ui.runtime.navigation import run_current_page

    run_current_page()
else:
    from pages.ui.runtime import server

    server.prepare()
    app = st.App(__file__, routes=server.ROUTES, lifespan=server.lifespan)
