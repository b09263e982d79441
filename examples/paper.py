"""The experiments of a two-column paper: a table, an error plot and a phase diagram, with one outside solver.

`python examples/paper.py` writes them and paper.tex to the current folder. It needs `pip install ".[print]"` and
Chrome or Chromium. Then run `pdflatex paper.tex`.
"""

from pathlib import Path

import numpy as np

import mifb_core as mifb

PAGE = r"""\documentclass[twocolumn]{article}
\usepackage{booktabs,graphicx}
\begin{document}
\section{Experiments}
\input{table}
\begin{figure}\includegraphics[width=\columnwidth]{errors}\caption{Errors and performance profile.}\end{figure}
\begin{figure}\includegraphics[width=\columnwidth]{phases}\caption{Iterations on other problems.}\end{figure}
\end{document}
"""


def lasso(seed, weight=3.0, sparsity=8):
    A, y, _ = mifb.regression_data(seed, sparsity=sparsity)
    return mifb.sparse_regression(A, y, weight, "l1")


def barzilai_borwein(problem, x):
    """Forward–backward with the spectral step."""
    gamma, gradient = 1 / problem.lipschitz, problem.loss.gradient(x)
    while True:
        move = problem.penalty.prox(x - gamma * gradient, gamma) - x
        x = x + move
        change, gradient = (new := problem.loss.gradient(x)) - gradient, new
        if move @ change > 0:
            gamma = np.clip(move @ move / (move @ change), 1 / problem.lipschitz, 10 / problem.lipschitz)
        yield x


if __name__ == "__main__":
    methods = {name: mifb.named_method(name, 0.99) for name in ("FB", "FISTA with restart", "automatic")}
    methods["Barzilai–Borwein"] = barzilai_borwein
    result = mifb.compare(lasso, methods)
    Path("table.tex").write_text(mifb.latex_table(result))
    mifb.plot(result, for_print=True).write_image("errors.pdf")
    varied = mifb.compare(lasso, methods, range(3), vary={"weight": [1, 3, 10, 30], "sparsity": [4, 8, 12]})
    mifb.plot(varied, for_print=True).write_image("phases.pdf")
    Path("paper.tex").write_text(PAGE)
