"""A part of a volume, from NumPy's indices to the parameters of a download."""

import operator
from typing import Any, SupportsIndex, Union

import numpy as np

from .values import Json, given

Span = Union[None, SupportsIndex, slice, tuple[int, int], str]
FORMATS = {"h5": "h5", "hdf5": "h5", "nxs": "h5", "npy": "npy", "tif": "tif", "tiff": "tif",
           "zip": "zip"}


def parse(text: str) -> Union[int, slice]:
    """N or START:STOP, where either end may be missing."""
    try:
        if ":" not in text:
            return int(text)
        start, stop = (int(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise ValueError(f"{text!r} is neither an index nor START:STOP.") from None
    return slice(start, stop)


def _bounds(axis: str, span: Any, length: int) -> str:
    if not isinstance(span, slice):
        index = operator.index(span)
        if not -length <= index < length:
            raise ValueError(f"{axis} is {index}, but that axis has the length {length}.")
        return f"{index % length}:{index % length + 1}"
    start, stop, step = span.indices(length)
    if step != 1:
        raise ValueError(f"{axis} cannot have a step. Use bin.")
    if start >= stop:
        raise ValueError(f"{axis} selects nothing of an axis of the length {length}.")
    return f"{start}:{stop}"


def select(shape: tuple[int, int, int], z: Span, y: Span, x: Span,
           **others: Any) -> tuple[Json, tuple[int, ...]]:
    """The parameters, and the axes of which a single index was asked."""
    parameters, single = given(**others), []
    if "type" in parameters and not isinstance(parameters["type"], str):
        parameters["type"] = np.dtype(parameters["type"]).name
    for number, (axis, span) in enumerate(zip("zyx", (z, y, x))):
        if isinstance(span, str):
            span = parse(span)
        elif isinstance(span, (tuple, list)):
            span = slice(*span)
        if span is not None:
            parameters[axis] = _bounds(axis, span, shape[number])
            single += [] if isinstance(span, slice) else [number]
    return parameters, tuple(single)
