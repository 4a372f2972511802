"""A progress bar on standard error."""

import shutil
import sys
import threading
import time
from typing import Optional

WIDTH = 20


class Bar:
    """If `wanted` is None, it shows on a terminal and in a notebook."""

    def __init__(self, wanted: Optional[bool]) -> None:
        watched = bool(sys.stderr) and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self.visible = watched if wanted is None else wanted
        self._line, self._label, self._drawn_at, self._longest = "", "", 0.0, 0
        self._lock = threading.Lock()

    def show(self, label: str, fraction: float, remark: str = "") -> None:
        if not self.visible:
            return
        with self._lock:
            filled = "#" * int(WIDTH * fraction)
            self._line = f"{label:<10}{int(100 * fraction):4}% [{filled:-<{WIDTH}}] {remark}"
            if label != self._label or time.monotonic() - self._drawn_at > 0.1:
                self._label = label
                self._draw("")

    def show_bytes(self, done: int, total: int, label: str = "uploading") -> None:
        self.show(label, done / max(total, 1), f"{done / 1e6:,.1f} of {total / 1e6:,.1f} MB")

    def _draw(self, end: str) -> None:
        line = self._line[:shutil.get_terminal_size().columns - 1]
        self._longest, self._drawn_at = max(self._longest, len(line)), time.monotonic()
        print(f"\r{line:<{self._longest}}", end=end, file=sys.stderr, flush=True)

    def __enter__(self) -> "Bar":
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            if self._line:
                self._draw("\n")
            self.visible = False
