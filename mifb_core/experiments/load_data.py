"""`load_data`: a user's file as the data of a family of problems."""

from collections.abc import Sequence
from typing import Any

from mifb_core.data.loading import LoadedData, PathLike, Preparation, assemble, source_at
from mifb_core.data.readers.table import ReadOptions
from mifb_core.experiments.families import data_family


def load_data(
    path: PathLike | Sequence[PathLike],
    problem: str = "regression",
    target: str | None = None,
    *,
    target_file: PathLike | None = None,
    standardise: bool = True,
    ignore: Sequence[str] = (),
    drop_incomplete: bool = False,
    one_hot: bool = False,
    **overrides: Any,
) -> LoadedData:
    """Read the data of problem (1.1), (1.2) or (1.3) from a table, a matrix or a video.

    The format is told from the content; docs/formats.md lists them. Nothing is left out without a note.

    Parameters
    ----------
    path : path or sequence of paths
        One file. For PCP also a folder or a list of pictures.
    problem : {"regression", "svm", "pcp", "completion"}
        For "completion", missing cells are kept as NaN, and rows of user, item and rating are pivoted.
    target : str, optional
        The name or number of a column, or a variable beside the matrix. By default it is the likeliest variable, or
        the last column that can be one.
    target_file : path, optional
        A file that holds the target.
    standardise : bool
        Give each feature mean 0 and deviation 1, and centre a regression's target.
    ignore : sequence of str
        Columns to leave out.
    drop_incomplete : bool
        Leave out rows with a missing cell, which are otherwise an error.
    one_hot : bool
        Encode columns of categories, which are otherwise left out.
    **overrides
        In the place of the reader's guesses: `encoding`, `separator`, `decimal`, `header`, `skip`, `index`, `part`,
        `transpose`, `totals`, `frame_axis`, `scale_down` and `ratings`.

    Returns
    -------
    LoadedData
        `data` has `matrix`, `target` and `columns`. `how` says how the file was read, and `notes` what was left out.

    Examples
    --------
    >>> import pathlib, tempfile, mifb_core as mifb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "doses.csv")
    ...     _ = path.write_text("dose;age;effect\\n1,5;30;2\\n2,5;41;3\\n4,0;35;7\\n")
    ...     loaded = mifb.load_data(path, target="effect", standardise=False)
    >>> loaded.data.columns, loaded.data.matrix[0], loaded.how["Decimal mark"]
    (('dose', 'age'), array([ 1.5, 30. ]), 'comma')
    """
    source, second = source_at(path), None if target_file is None else source_at(target_file).read
    wanted = Preparation(data_family(problem), target, standardise, tuple(ignore), drop_incomplete, one_hot)
    return assemble(source.name, source.read, ReadOptions(**overrides), wanted, second)
