"""Arrays as the raw frames that an open dataset takes."""

from typing import Any, Iterator

import numpy as np

from .link import PART_BYTES


def as_array(values: Any) -> Any:
    """What can be sliced like an array, such as an HDF5 dataset, is not loaded."""
    lazy = hasattr(values, "shape") and isinstance(getattr(values, "dtype", None), np.dtype)
    array = values if lazy else np.asarray(values)
    if array.dtype.kind not in "buif":
        raise TypeError(f"Frames must be real numbers, not {array.dtype}.")
    return array


def common_type(*dtypes: Any) -> str:
    """The smallest of the daemon's types that takes them all."""
    for name in ("uint8", "uint16"):
        if all(np.can_cast(dtype, name) for dtype in dtypes):
            return name
    return "float32"


class Frames:
    """One frame or a stack. Frames of a single row may lack that axis."""

    def __init__(self, values: Any, role: str, rows: int, columns: int) -> None:
        self.array, self._pixels = as_array(values), rows * columns
        shape = tuple(self.array.shape)
        forms = [(rows, columns), (columns,)] if rows == 1 else [(rows, columns)]
        if shape in forms:
            self.array = np.asarray(self.array)[np.newaxis]
        elif shape[1:] not in forms:
            raise ValueError(f"The {role} have the shape {shape}, but a frame has {rows} rows "
                             f"and {columns} columns.")
        self.count = int(self.array.shape[0])

    def parts(self, type: str) -> Iterator[tuple[int, bytes]]:
        """The index of each part's first frame, and its bytes."""
        dtype = np.dtype(type).newbyteorder("<")
        step = max(1, PART_BYTES // (self._pixels * dtype.itemsize))
        for first in range(0, self.count, step):
            values = np.asarray(self.array[first:first + step])
            with np.errstate(invalid="ignore"):
                raw = values.astype(dtype, order="C", copy=False)
            if not (dtype.kind == "f" or np.can_cast(values.dtype, dtype) or (raw == values).all()):
                raise ValueError(f"These {values.dtype} frames have values that {type} cannot "
                                 "hold. Open the scan as float32.")
            yield first, raw.tobytes()
