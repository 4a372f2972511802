"""Downloads that go on after a cut, into an array or a file."""

import contextlib
import os
import secrets
from pathlib import Path
from typing import Any, Callable, Generator, Mapping

import numpy as np
from numpy.typing import NDArray

from .errors import Error
from .link import Link
from .patience import FAILURES
from .progress import Bar
from .values import Json

Blocks = Generator[bytes, None, None]


def fetch(link: Link, path: str, parameters: Json, bar: Bar,
          see_headers: Callable[[Mapping[str, str]], None]) -> Blocks:
    """Each byte once, also where the daemon answers a range with the whole."""
    patience, done, tag = link.patience(), 0, ""
    while True:
        try:
            headers = {"Range": f"bytes={done}-", "If-Range": tag} if done else {}
            # A window of integers takes a pass through the volume before the first byte.
            with link.once("GET", path, params=parameters, headers=headers, stream=True,
                           timeout=900) as answer:
                if done and answer.headers.get("ETag", "") != tag:
                    raise Error(f"{path} has changed during its download.")
                tag = answer.headers.get("ETag", "")
                see_headers(answer.headers)
                at = done if answer.status_code == 206 else 0
                total = at + int(answer.headers.get("Content-Length", 0))
                for block in answer.iter_content(1 << 18):
                    at += len(block)
                    if at > done:
                        block, done = block[done - at:], at
                        patience.renew()
                        bar.show_bytes(done, max(total, done), "fetching")
                        yield block
            if at >= total:
                return
            patience.bear(ConnectionError())
        except FAILURES as error:
            patience.bear(error)


class _Reader:
    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._rest = blocks, b""

    def read(self, size: int) -> bytes:
        block = self._rest or next(self._blocks, b"")
        self._rest = block[size:]
        return block[:size]


def to_array(blocks: Blocks) -> NDArray[Any]:
    """Takes no more memory than the array."""
    read_array: Any = np.lib.format.read_array
    with contextlib.closing(blocks):
        array: NDArray[Any] = read_array(_Reader(blocks), allow_pickle=False)
        next(blocks, None)  # so that the connection can be used again
    return array


def to_file(blocks: Blocks, path: Path) -> None:
    """The file appears whole, or stays as it was."""
    draft = path.with_name(f".ripgd-{secrets.token_hex(6)}.part")
    try:
        with contextlib.closing(blocks), open(draft, "xb") as file:
            file.writelines(blocks)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
