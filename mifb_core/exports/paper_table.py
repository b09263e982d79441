"""`latex_table`: a comparison as a table for a paper."""

from mifb_core.checks import InputError
from mifb_core.studies.comparison_result import Comparison


def latex_table(result: Comparison) -> str:
    """The table of a comparison in LaTeX, with its notes as the caption. It needs the package booktabs.

    Parameters
    ----------
    result : Comparison
        From `compare`.

    Returns
    -------
    str
        A `table` if it fits one column of a two-column article, and otherwise a `table*`, which takes both.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> result = mifb.compare(mifb.Experiment(), {"FB": mifb.Method(0.3)}, seeds=[0])
    >>> "toprule" in mifb.latex_table(result)
    True
    """
    if not isinstance(result, Comparison):
        raise InputError(f"latex_table takes the result of compare, not {type(result).__name__}.")
    # The tables bring the contours of maps with them, which the library otherwise does not load.
    from mifb_core.exports.latex import to_float
    from mifb_core.exports.tables import comparison_columns

    return to_float(comparison_columns(result), " ".join((result.lead, *result.notes)))
