"""Resumable uploads of files and folders."""

import contextlib
import os
from pathlib import Path
from typing import Callable, Optional

from .errors import Refused
from .link import PART_BYTES, READING_SECONDS, Link, document, route
from .notes import Notes
from .patience import FAILURES
from .progress import Bar
from .sources import Source
from .values import Json, fingerprint

TUS = {"Tus-Resumable": "1.0.0"}
READER_PARAMETERS = ("data_path", "angles_path", "flats_path", "darks_path", "image_key_path",
                     "axes", "angle_unit", "kind", "views", "master")


def _offset(link: Link, path: str) -> int:
    # Not HEAD, whose refusals have no words.
    return int(document(link.once("GET", path, headers=TUS, timeout=READING_SECONDS))["offset"])


def _finish(link: Link, source: Source, upload: str, bar: Bar) -> None:
    path, patience = route("uploads", upload), link.patience()
    offset: Optional[int] = None
    furthest = 0
    while offset != source.size:
        try:
            if offset is None:
                offset = _offset(link, path)
            else:
                part = source.read(offset, PART_BYTES)
                last = offset + len(part) == source.size
                headers = {**TUS, "Upload-Offset": str(offset),
                           "Content-Type": "application/offset+octet-stream"}
                link.once("PATCH", path, body=part, headers=headers,
                          timeout=READING_SECONDS if last else 120)
                offset += len(part)
        except FAILURES as error:
            offset = None
            # After a cut, the daemon may still have been writing when it told the offset.
            moved = isinstance(error, Refused) and error.status == 409
            patience.bear(ConnectionError() if moved else error)
            continue
        if offset > furthest:
            furthest = offset
            patience.renew()
        bar.show_bytes(offset, source.size)


def send(link: Link, source: Source, parameters: Json, bar: Bar, earlier: Optional[str],
         remember: Callable[[str], None]) -> str:
    """Returns the dataset's id. Goes on with the `earlier` upload, if the daemon still has it."""
    if earlier:
        try:
            link.call("GET", route("uploads", earlier), headers=TUS, timeout=READING_SECONDS)
        except Refused as refusal:
            if refusal.status != 404:
                raise
            earlier = None
    # A repeated creation leaves only an empty upload, which expires.
    upload: str = earlier or link.ask("POST", "/v1/uploads", params=parameters,
                                      headers={**TUS, "Upload-Length": str(source.size)})["id"]
    remember(upload)
    _finish(link, source, upload, bar)
    return upload


def send_with_note(link: Link, source: Source, parameters: Json, bar: Bar) -> str:
    """While it is unfinished, a note in the user's cache lets a later process go on with it."""
    key = fingerprint(link.url, source.path, source.version, parameters)
    try:
        path = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ripgd", key)
        notes = Notes(path)
    except (OSError, RuntimeError):  # no cache, or another process is sending the same
        return send(link, source, parameters, bar, None, lambda upload: None)
    with contextlib.closing(notes):
        dataset = send(link, source, parameters, bar, notes.get(key, "upload"),
                       lambda upload: notes.set(key, upload=upload))
        notes.set(key, upload=None)
    with contextlib.suppress(OSError):
        path.unlink()
    return dataset
