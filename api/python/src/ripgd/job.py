"""A job: submitting it, following it, and fetching its result."""

import secrets
import warnings
from pathlib import Path
from typing import Any, Iterator, Mapping, Optional

from numpy.typing import DTypeLike, NDArray

from . import downloads, parts
from .errors import Error, JobFailed, Refused, ScanWarning
from .events import Event, follow
from .link import READING_SECONDS, Link, route
from .meter import Meter
from .parts import Span
from .patience import FAILURES
from .progress import Bar
from .values import FilePath, Json, given


class Job:
    """`info` is the daemon's description, as last seen. `window` is the `min` and `max` of the
    integers that were fetched last."""

    def __init__(self, link: Link, info: Json) -> None:
        self._link, self.info = link, info
        self.id: str = info["id"]
        self.window: Optional[tuple[float, float]] = None
        self._path = route("jobs", self.id)

    def __repr__(self) -> str:
        return f"<ripgd.Job {self.id} {self.info['name']!r} {self.state}>"

    @property
    def state(self) -> str:
        return str(self.info["state"])

    @property
    def warnings(self) -> list[str]:
        return list(self.info["warnings"])

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of the result: (slices, y, x)."""
        result = self.info["result"] or self.refresh()["result"]
        if not result:
            self._raise_if_failed()
            raise Error(f"The job is {self.state}, so it has no result yet. Call wait() first.")
        return result["slices"], result["size"], result["size"]

    def refresh(self) -> Json:
        self.info = self._link.ask("GET", self._path)
        return self.info

    def events(self) -> Iterator[Event]:
        """Each event once, from the first to `done`, across cuts and restarts."""
        for event in follow(self._link, self._path):
            if event.name == "done":
                self.info = event.data
            yield event

    def wait(self, *, progress: Optional[bool] = None, warn: bool = True) -> "Job":
        """Returns once it has succeeded, or raises JobFailed. Each warning is a ScanWarning."""
        with Bar(progress) as bar, Meter(self._link, self._path, self.info, bar) as meter:
            for event in self.events():
                meter.take(event)
        if warn:
            self._warn()
        self._raise_if_failed()
        return self

    def _warn(self) -> None:
        """In the name of the line that called this method's caller."""
        for text in self.warnings:
            warnings.warn(f"{self.info['name']}: {text}", ScanWarning, stacklevel=3)

    def _raise_if_failed(self) -> None:
        if self.state in ("failed", "canceled"):
            problem = self.info["error"] or {"type": "canceled", "detail": "The job was canceled."}
            raise JobFailed(problem["detail"], problem, self.info)

    def cancel(self) -> None:
        """Drops the work."""
        self.info = self._link.ask("POST", f"{self._path}/cancel")

    def finish(self) -> None:
        """Stops after this cycle, and keeps the iterate as the result."""
        self._link.change("POST", f"{self._path}/finish", already=409)

    def deliver(self, *, z: Span = None, y: Span = None, x: Span = None, **members: Any) -> Json:
        """Writes the result below the daemon's --export-root, as the request's `deliver` or these
        members say. Returns the job's `delivery`."""
        members, _ = parts.select(self.shape, z, y, x, **members)
        reply = self._link.call("POST", f"{self._path}/deliver", json=members or None,
                                repeatable=False, timeout=READING_SECONDS)
        self.refresh()
        return dict(reply.json()["delivery"])

    def delete(self) -> None:
        """Removes an ended job and its files."""
        self._link.change("DELETE", self._path, already=404)

    def read(self, *, z: Span = None, y: Span = None, x: Span = None, bin: Optional[int] = None,
             type: DTypeLike = None, min: Optional[float] = None, max: Optional[float] = None,
             progress: Optional[bool] = None) -> NDArray[Any]:
        """The result as (z, y, x), or a part: cut as NumPy does, and then binned.

        Integers map `min`…`max` onto their whole range.
        """
        query, single = parts.select(self.shape, z, y, x, bin=bin, type=type, min=min, max=max)
        return self._array("result.npy", query, progress).squeeze(single)

    def download(self, path: FilePath, *, format: Optional[str] = None, z: Span = None,
                 y: Span = None, x: Span = None, bin: Optional[int] = None, type: DTypeLike = None,
                 min: Optional[float] = None, max: Optional[float] = None,
                 progress: Optional[bool] = None) -> Path:
        """Saves the same as h5, npy, tif or zip, by the name's suffix: whole, or not at all."""
        path = Path(path).expanduser()
        suffix = parts.FORMATS.get((format or path.suffix[1:]).lower())
        if not suffix:
            raise ValueError(f"The format of {format or path.name} is none of h5, npy, tif or zip.")
        query, _ = parts.select(self.shape, z, y, x, bin=bin, type=type, min=min, max=max)
        with Bar(progress) as bar:
            downloads.to_file(self._fetch(f"result.{suffix}", query, bar), path)
        return path

    def preview(self, cycle: Optional[int] = None) -> NDArray[Any]:
        """The preview row after that cycle, or the latest; also while the job runs."""
        return self._array(f"iterates/{'latest' if cycle is None else cycle}.npy", {}, False)

    def slice(self, index: int) -> NDArray[Any]:
        """A slice that is done; also while the job runs."""
        return self._array(f"slices/{index}.npy", {}, False)

    def histogram(self, bins: Optional[int] = None, min: Optional[float] = None,
                  max: Optional[float] = None) -> Json:
        """`min`, `max` and `counts` of the volume."""
        return self._link.ask("GET", f"{self._path}/histogram", timeout=900,
                              params=given(bins=bins, min=min, max=max))

    def _array(self, name: str, query: Json, progress: Optional[bool]) -> NDArray[Any]:
        with Bar(progress) as bar:
            return downloads.to_array(self._fetch(name, query, bar))

    def _fetch(self, name: str, query: Json, bar: Bar) -> downloads.Blocks:
        def note_window(headers: Mapping[str, str]) -> None:
            if "type" in query and "Ripgd-Min" in headers:
                self.window = float(headers["Ripgd-Min"]), float(headers["Ripgd-Max"])

        return downloads.fetch(self._link, f"{self._path}/{name}", query, bar, note_window)


def submit(link: Link, request: Json, key: Optional[str]) -> Job:
    headers = {"Idempotency-Key": key or secrets.token_hex(16)}
    return Job(link, link.ask("POST", "/v1/jobs", json=request, headers=headers))


def check_request(link: Link, request: Json) -> None:
    """Raises for a mistyped field before a long upload: the daemon reads a request's fields
    before it misses the dataset."""
    try:
        if request:
            link.once("POST", "/v1/jobs", json={**request, "dataset": "none"})
    except FAILURES as error:
        if isinstance(error, Refused) and error.pointer not in (None, "/dataset"):
            raise
