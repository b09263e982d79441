"""The floor for redrawing: one slider and as many charts as Explore has, with no work behind them."""

import plotly.graph_objects as go
import streamlit as st

st.set_page_config(layout="wide")
st.header("Nothing")
value = st.sidebar.slider("a", -1.0, 2.0, 0.13, 0.01, key="a0")
for row in range(3):
    for index, column in enumerate(st.columns(2)):
        column.plotly_chart(go.Figure(go.Scatter(y=[0, value, 1]), {"height": 340}), key=f"{row}_{index}")
