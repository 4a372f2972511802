"""Python's and NumPy's values, as the daemon takes them."""

import hashlib
import json
import os
from typing import Any, Mapping, Union

import numpy as np

Json = dict[str, Any]
FilePath = Union[str, "os.PathLike[str]"]


def _plain(value: Any) -> Any:
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, (np.integer, np.bool_)):
        return value.item()
    if isinstance(value, slice):
        return given(start=value.start, stop=value.stop, step=value.step)
    if isinstance(value, range):
        return list(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        return np.asarray(value).tolist()
    raise TypeError(f"A request cannot hold a value of the type {type(value).__name__}.")


def encode(value: Any) -> bytes:
    try:
        return json.dumps(value, default=_plain, allow_nan=False, sort_keys=True).encode()
    except ValueError as error:
        raise ValueError(f"A request cannot hold NaN or infinity ({error}).") from None


def fingerprint(*values: Any) -> str:
    return hashlib.sha256(encode(values)).hexdigest()[:32]


def given(**members: Any) -> Json:
    """Those that are not None."""
    return {name: value for name, value in members.items() if value is not None}


def printable(name: str) -> str:
    """A file's name, without the bytes that are not UTF-8."""
    return os.fsencode(name).decode(errors="replace")
