"""What the client remembers between its runs."""

import json
import os
import sys
import threading
from pathlib import Path
from typing import Any

from .values import Json

if sys.platform == "win32":
    import msvcrt

    def _lock(file: int) -> None:
        os.lseek(file, 0, os.SEEK_SET)
        msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _lock(file: int) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Notes:
    """Fields by subject, in a file that only grows, so that a crash can tear only its last line.

    One holder has it at a time: another gets BlockingIOError.
    """

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self.subjects: dict[str, Json] = {}
        self._file, self._writing = open(path, "a+b"), threading.Lock()
        try:
            _lock(self._file.fileno())
        except (BlockingIOError, PermissionError):
            self.close()
            raise BlockingIOError(f"Another run is using {path.parent}.") from None
        except OSError:
            pass  # a file system without locks
        self._file.seek(0)
        for line in self._file:
            try:
                subject, fields = json.loads(line)
                self.subjects.setdefault(subject, {}).update(fields)
            except (ValueError, TypeError):
                continue

    def get(self, subject: str, field: str) -> Any:
        return self.subjects.get(subject, {}).get(field)

    def set(self, subject: str, **fields: Any) -> None:
        with self._writing:
            self._file.write(b"\n" + json.dumps([subject, fields]).encode())
            self._file.flush()
            os.fsync(self._file.fileno())
            self.subjects.setdefault(subject, {}).update(fields)

    def close(self) -> None:
        self._file.close()
