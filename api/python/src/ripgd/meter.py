"""A job's progress on a bar."""

import contextlib
import threading
from datetime import timedelta

from .errors import Error
from .events import Event
from .link import Link, document
from .patience import FAILURES
from .progress import Bar
from .values import Json


class Meter:
    """Events tell the phase and the cycle. `progress` also moves between them, so it is polled."""

    def __init__(self, link: Link, path: str, job: Json, bar: Bar) -> None:
        self._link, self._path, self._job, self._bar = link, path, job, bar
        self._label, self._remark, self._fraction = job["state"], "", 0.0
        self._ended, self._lock = threading.Event(), threading.Lock()

    def __enter__(self) -> "Meter":
        if self._bar.visible:
            threading.Thread(target=self._poll, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._ended.set()

    def _poll(self) -> None:
        while not self._ended.wait(0.5):
            with contextlib.suppress(Error, *FAILURES):
                self.take(Event("poll", document(self._link.once("GET", self._path, timeout=5))))

    def take(self, event: Event) -> None:
        name, data = event
        with self._lock:
            if self._ended.is_set() or (name == "poll" and data["finished_at"]):
                return
            if name in ("state", "done", "poll"):
                self._job, self._label = data, data["phase"] or data["state"]
                self._fraction = max(self._fraction, data["progress"])
            elif name == "phase":
                self._label, self._remark = data["name"], ""
            elif name == "cycle":
                count = "views" if data.get("following") else "cycle"
                self._remark = f"{count} {data[count]}, residual {data['residual_norm'] or 0:.4g}"
            if name == "done":
                self._ended.set()
            left = self._job["eta_seconds"]
            remarks = (f"{timedelta(seconds=round(left))} left" if left else "",
                       self._remark or self._job["waiting"])
            self._bar.show(self._label, self._fraction, ", ".join(filter(None, remarks)))
