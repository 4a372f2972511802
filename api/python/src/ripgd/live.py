"""Open datasets: frames as they are taken, and whole arrays by the same way."""

import contextlib
import itertools
from typing import Any, Optional

from .dataset import Dataset
from .errors import Unreachable
from .frames import Frames, as_array, common_type
from .link import READING_SECONDS, Link, document, route
from .patience import FAILURES, had_no_effect
from .progress import Bar
from .values import Json, given


class LiveScan(Dataset):
    """Takes one frame or a stack at a time. Without `first`, they follow those sent last.

    A `with` block closes it, unless the block raises: then it stays open for more frames.
    """

    def __init__(self, link: Link, info: Json) -> None:
        super().__init__(link, info)
        self._terms: Json = info["live"]
        self._next: dict[str, int] = dict(info["received"])

    def send(self, views: Any, first: Optional[int] = None) -> None:
        self._send("views", views, first, None)

    def send_flats(self, flats: Any, first: Optional[int] = None,
                   after_view: Optional[int] = None) -> None:
        """`after_view` views were taken before them; by default, those sent so far."""
        self._send("flats", flats, first, self._next["views"] if after_view is None else after_view)

    def send_darks(self, darks: Any, first: Optional[int] = None,
                   after_view: Optional[int] = None) -> None:
        self._send("darks", darks, first, self._next["views"] if after_view is None else after_view)

    def _send(self, role: str, values: Any, first: Optional[int], after_view: Optional[int],
              bar: Optional[Bar] = None) -> None:
        frames = Frames(values, role, self._terms["rows"], self._terms["columns"])
        first = self._next[role] if first is None else int(first)
        for index, part in frames.parts(self._terms["type"]):
            if bar:
                bar.show("uploading", index / frames.count, f"{index} of {frames.count} {role}")
            self._link.call("PUT", f"{self._path}/{role}/{first + index}", body=part,
                            params=given(after_view=after_view))
        self._next[role] = first + frames.count

    def close(self, views: Optional[tuple[int, int]] = None) -> None:
        """Ends the scan with the views that have come, or those of them from start to stop."""
        self.info = self._link.ask("POST", f"{self._path}/close", timeout=READING_SECONDS,
                                   params={"views": f"{views[0]}:{views[1]}"} if views else None)

    def __enter__(self) -> "LiveScan":
        return self

    def __exit__(self, raised: object, *details: object) -> None:
        if not raised:
            self.close()


def _find_opened(link: Link, newest: Optional[Json], order: Json) -> Optional[Json]:
    """The dataset that an order has opened although its answer was lost."""
    since = itertools.takewhile(
        lambda info: not newest or (info["id"] != newest["id"] and
                                    info["created_at"] >= newest["created_at"]),
        link.items("/v1/datasets", limit=10))
    alike = [info for info in since if info.get("live") == order["live"] and
             info["name"] == order["name"] and not any(info["received"].values())]
    if len(alike) > 1:
        raise Unreachable("The answer to opening a dataset was lost, and several like it are open.")
    return alike[0] if alike else None


def open_scan(link: Link, name: str, terms: Json, geometry: Any) -> LiveScan:
    """That route takes no Idempotency-Key, so a lost answer is looked for in the list."""
    order = given(name=name, live=terms, geometry=geometry or None)
    newest = next(link.items("/v1/datasets", limit=1), None)
    patience = link.patience()
    while True:
        try:
            return LiveScan(link, document(link.once("POST", "/v1/datasets", json=order)))
        except FAILURES as error:
            patience.bear(error)
            if not had_no_effect(error) and (found := _find_opened(link, newest, order)):
                return LiveScan(link, found)


def send_array(link: Link, name: str, views: Any, bar: Bar, *, flats: Any = None,
               darks: Any = None, kind: Optional[str] = None, geometry: Any = None) -> Dataset:
    """Leaves no open dataset behind if it fails."""
    views = as_array(views)
    shape = tuple(int(length) for length in views.shape)
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"A scan is (views, rows, columns) or (views, columns), not {shape}.")
    rows, columns = shape[1] if len(shape) == 3 else 1, shape[-1]
    stacks = {role: Frames(values, role, rows, columns).array
              for role, values in given(darks=darks, flats=flats, views=views).items()}
    type = common_type(*(stack.dtype for stack in stacks.values()))
    terms = given(views=shape[0], rows=rows, columns=columns, type=type, kind=kind)
    scan = open_scan(link, name, terms, geometry)
    try:
        for role, stack in stacks.items():
            scan._send(role, stack, 0, None, bar)
        bar.show("uploading", 1, f"{shape[0]} views")
        scan.close()
    except BaseException:
        with contextlib.suppress(*FAILURES):
            link.once("DELETE", route("datasets", scan.id), timeout=5)
        raise
    return Dataset(link, scan.info)
