"""A file, or a folder as a tar that exists nowhere: bytes that can be read from any offset."""

import bisect
import itertools
import os
import stat
import tarfile
import warnings
from pathlib import Path
from typing import Iterator, NamedTuple, Union

from .errors import Error, ScanWarning
from .values import FilePath, fingerprint, printable


class File(NamedTuple):
    path: str
    size: int
    modified: int

    @property
    def version(self) -> str:
        """Changes when the file does."""
        return fingerprint(self.size, self.modified)

    def read(self, offset: int, length: int) -> bytes:
        with open(self.path, "rb") as file:
            file.seek(offset)
            content = file.read(length)
            now = os.fstat(file.fileno())
        if (now.st_size, now.st_mtime_ns, len(content)) != (
                self.size, self.modified, min(length, self.size - offset)):
            raise Error(f"{self.path} has changed during its upload. Send it once it is whole.")
        return content


def _walk(folder: str, prefix: str, above: frozenset[str]) -> Iterator[tuple[str, File]]:
    """Follows links, but not round in a circle."""
    real = os.path.realpath(folder)
    if real in above:
        return
    for name in sorted(os.listdir(folder)):
        path = os.path.join(folder, name)
        if os.path.islink(path) and not os.path.exists(path):
            warnings.warn(f"The link {path} leads nowhere, and is left out.", ScanWarning)
            continue
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            yield from _walk(path, f"{prefix}{name}/", above | {real})
        elif stat.S_ISREG(status.st_mode):
            yield prefix + name, File(path, status.st_size, status.st_mtime_ns)


def _header(name: str, file: File) -> bytes:
    member = tarfile.TarInfo(name)  # with no owner and no time
    member.size = file.size
    return member.tobuf(tarfile.GNU_FORMAT, "utf-8", "surrogateescape")


class Folder:
    """The same names and contents give the same bytes."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._members = list(_walk(path, "", frozenset()))
        if not self._members:
            raise Error(f"The folder {path} holds no files.")
        lengths = (len(_header(name, file)) + file.size + -file.size % tarfile.BLOCKSIZE
                   for name, file in self._members)
        self._starts = list(itertools.accumulate(lengths, initial=0))
        self.size = self._starts[-1] + 2 * tarfile.BLOCKSIZE
        self.version = fingerprint([(name, file.size, file.modified)
                                    for name, file in self._members])

    def read(self, offset: int, length: int) -> bytes:
        content = bytearray(min(length, self.size - offset))  # the padding is zeros
        first = bisect.bisect_right(self._starts, offset) - 1
        for index in range(first, len(self._members)):
            name, file = self._members[index]
            at = self._starts[index] - offset
            if at >= len(content):
                break
            header = _header(name, file)
            start, stop = max(at, 0), min(at + len(header), len(content))
            if start < stop:
                content[start:stop] = header[start - at:stop - at]
            at += len(header)
            start, stop = max(at, 0), min(at + file.size, len(content))
            if start < stop:
                content[start:stop] = file.read(start - at, stop - start)
        return bytes(content)


Source = Union[File, Folder]


def open_source(path: FilePath) -> Source:
    path = os.path.abspath(os.path.expanduser(path))
    status = os.stat(path)
    if stat.S_ISDIR(status.st_mode):
        return Folder(path)
    if not stat.S_ISREG(status.st_mode):
        raise Error(f"{path} is neither a file nor a folder.")
    return File(path, status.st_size, status.st_mtime_ns)


def name_of(source: Source) -> str:
    return printable(Path(source.path).name)
