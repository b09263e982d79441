"""From frames to the matrix of PCP: one frame is one column, row by row. A single picture is the matrix itself."""

from collections.abc import Callable, Iterable
from itertools import count
from math import ceil

import numpy as np

from mifb_core.checks import Array, InputError, one_of
from mifb_core.data.dataset import LARGEST_MATRIX
from mifb_core.data.readers.table import FRAME_AXES, ReadOptions, Table, numbered

# ITU-R BT.601, in thousandths, so that a grey pixel keeps its value exactly.
_LUMA = np.array([299.0, 587.0, 114.0])
_FEWEST_PIXELS = 1000


class TooLarge(InputError):
    """The pictures would fit if they were scaled down."""


def _reduction(frames: int, height: int, width: int) -> tuple[int, int]:
    """The side of the blocks of pixels to average, and the stride between the frames to keep."""
    most_pixels = max(LARGEST_MATRIX // frames, _FEWEST_PIXELS)
    side = next(side for side in count(1) if ceil(height / side) * ceil(width / side) <= most_pixels)
    return side, ceil(frames / (LARGEST_MATRIX // (ceil(height / side) * ceil(width / side))))


def _block_means(picture: Array, side: int) -> Array:
    for axis, length in enumerate(picture.shape):
        starts = np.arange(0, length, side)
        picture = np.add.reduceat(picture, starts, axis) / np.expand_dims(np.diff(starts, append=length), 1 - axis)
    return picture


def video_table(shape: tuple[int, int, int], frames: Callable[[range], Iterable[Array]], options: ReadOptions) -> Table:
    """`shape` is (frames, height, width). `frames` yields the chosen ones, each grey or with its colours last."""
    length, height, width = shape
    size = f"{length:,} frames of {height:,} × {width:,}" if length > 1 else f"a picture of {height:,} × {width:,}"
    if not options.video:
        raise InputError(f"The file holds {size}, which is data for PCP. Choose that problem, or give a matrix.")
    side, stride = _reduction(*shape)
    small = ceil(height / side), ceil(width / side)
    change = f"{small[0]:,} × {small[1]:,} pixels" + (f", and one frame in {stride}" if stride > 1 else "")
    if (side, stride) != (1, 1) and not options.scale_down:
        raise TooLarge(
            f"The file holds {size}, and PCP takes up to {LARGEST_MATRIX:,} entries. "
            f"Choose to scale it down (--scale-down), to {change}."
        )
    kept, pictures, coloured = range(0, length, stride), [], False
    for frame in frames(kept):
        coloured = coloured or (frame.ndim == 3 and bool(np.ptp(frame[..., :3], axis=-1).any()))
        grey = frame[..., :3] @ _LUMA / 1000.0 if frame.ndim == 3 else frame.astype(float)
        pictures.append(_block_means(grey, side) if side > 1 else grey)
    values = pictures[0] if length == 1 else np.column_stack([picture.ravel() for picture in pictures])
    names = numbered(values.shape[1]) if length == 1 else [f"frame {index + 1}" for index in kept]
    table = Table(names, values, np.arange(1, len(values) + 1), how={"Pictures": size})
    table.frame = small if length > 1 else None
    if coloured:
        table.notes.append("Colours are turned to grey: 0.299 red + 0.587 green + 0.114 blue.")
    if (side, stride) != (1, 1):
        table.notes.append(f"Scaled down to {change}. Blocks of {side} × {side} pixels are averaged.")
    return table


def _frame_axis(array: Array, usual: str) -> str:
    """The format's convention, unless the array is much more nearly constant along the other end."""
    sample = array[tuple(slice(None, None, ceil(side / 40)) for side in array.shape)].astype(float)
    with np.errstate(invalid="ignore"):
        first, last = (np.abs(sample - np.median(sample, axis, keepdims=True)).mean() for axis in (0, -1))
    return "first" if 2.0 * first < last else "last" if 2.0 * last < first else usual


def array_video(array: Array, what: str, options: ReadOptions, column_major: bool) -> Table:
    """An array of three or four dimensions, with the frames along its first or its last axis."""
    if array.dtype.kind in "US" or array.ndim > 4:
        raise InputError(f"{what} has the shape {array.shape}. It must be a matrix, a vector, or frames of numbers.")
    axis = options.frame_axis and one_of(options.frame_axis, "The axis of the frames", FRAME_AXES)
    if array.ndim == 3 and not axis and (array.shape[2] == 3 or (array.shape[2] == 4 and array.dtype == np.uint8)):
        table = video_table((1, *array.shape[:2]), lambda _: [array], options)  # type: ignore[arg-type]
        table.notes.insert(0, "Read as one picture in colour. If it is a video, choose the axis of the frames.")
        return table
    if array.ndim == 4:
        colours_last = array.shape[3] in (3, 4) and not (column_major and array.shape[2] == 3)
        axis = axis or ("first" if colours_last or array.shape[1] == 3 else "last")
    axis = axis or _frame_axis(array, "last" if column_major else "first")
    video = array if axis == "first" else np.moveaxis(array, -1, 0)
    if video.ndim == 4 and video.shape[3] not in (3, 4):
        if video.shape[1] != 3:
            raise InputError(f"{what} has the shape {array.shape}, and no axis of three colours. Save grey frames.")
        video = np.moveaxis(video, 1, -1)
    length, height, width = video.shape[:3]
    table = video_table((length, height, width), lambda kept: (video[index] for index in kept), options)
    table.how["Frames along"] = f"the {axis} axis"
    return table
