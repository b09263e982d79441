"""Serves the plotly.js of the installed Plotly, which the static pages and the offline figures hold too."""

import gzip
from functools import cache

from plotly.offline import get_plotlyjs, get_plotlyjs_version
from starlette.requests import Request
from starlette.responses import Response

PATH = f"_mifb/plotly-{get_plotlyjs_version()}.js"


@cache
def compressed() -> bytes:
    """Once, since Streamlit would compress its 5 MB again for each visitor."""
    return gzip.compress(get_plotlyjs().encode(), compresslevel=1)


async def answer(_: Request) -> Response:
    headers = {"Content-Encoding": "gzip", "Cache-Control": "public, max-age=31536000, immutable"}
    return Response(compressed(), headers=headers, media_type="text/javascript")
