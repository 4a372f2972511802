"""A job's stream of events, joined across cuts."""

import json
from typing import Iterator, NamedTuple

from .link import Link, document
from .patience import FAILURES
from .values import Json


class Event(NamedTuple):
    """`name` is state, phase, preview, cycle, rows or done."""
    name: str
    data: Json


def follow(link: Link, job_path: str) -> Iterator[Event]:
    patience = link.patience()
    seen: dict[str, str] = {}
    while True:
        try:
            fields: dict[str, str] = {}
            before = seen
            # A quiet stream has a comment every ten seconds.
            with link.once("GET", f"{job_path}/events", headers=seen, stream=True,
                           timeout=45) as answer:
                for line in answer.iter_lines(chunk_size=None):
                    if line:
                        name, _, value = line.decode(errors="replace").partition(":")
                        fields[name] = value.strip()
                        continue
                    patience.renew()
                    if "id" in fields:
                        seen = {"Last-Event-ID": fields["id"]}
                    if "data" in fields:
                        yield Event(fields["event"], json.loads(fields["data"]))
                        if fields["event"] == "done":
                            return
                    fields = {}
            # After a power cut the log may end before the last id that was seen.
            if seen is before and (job := document(link.once("GET", job_path)))["finished_at"]:
                yield Event("done", job)
                return
            patience.bear(ConnectionError())
        except FAILURES as error:
            patience.bear(error)
