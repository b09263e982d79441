"""The forward point against the prox's threshold."""

import numpy as np

from mifb_core.figures import theme
from mifb_core.figures.theme import GREY, SERIES, Chart, axis, figure, line, plotly_text
from mifb_core.studies.margins import Margins


def margins_figure(found: Margins, height: int = 420) -> Chart:
    last = int(found.ks[-1])
    traces = [line([0, last], [0, 0], "", GREY, width=2)]
    for margin, colour in zip(found.shown, SERIES, strict=False):
        width = 3 if margin is found.shown[0] and margin.changed_at else 1.8
        traces.append(
            line(found.ks, 100.0 * margin.values.clip(-1e3, 1e3), plotly_text(margin.name), colour, width=width)
        )
        if margin.changed_at == found.identified_at:
            traces.append(theme.ringed([margin.changed_at], [0], "", colour))
    # The crossings matter, so a margin that goes far leaves the picture.
    late = np.array([margin.values[found.ks >= found.identified_at // 2] for margin in found.shown])
    low, high = (115.0 * float(np.clip(each, 0.1, 1.5)) for each in (-late.min(), late.max()))
    traces += [
        line([found.identified_at] * 2, [-low, high], "", GREY, "dot", 1.3),
        theme.text(found.identified_at, high, f" identified at k = {found.identified_at:,}", GREY, "bottom right"),
        theme.text(last, 0.02 * (high + low), "kept ", GREY, "top left"),
        theme.text(last, -0.02 * (high + low), "dropped ", GREY, "bottom left"),
    ]
    upwards = axis("beyond the threshold (%)", range=[-low, high])
    across = axis("iteration k", range=[0, last])
    return figure("The forward point and the threshold", traces, height, xaxis=across, yaxis=upwards)
