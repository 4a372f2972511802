"""One scan's way to its result. Each step is noted, so that a later run goes on from it."""

import os
import secrets
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Optional

from .. import tus
from ..errors import Error, Refused
from ..job import Job, submit
from ..link import Link, route
from ..notes import Notes
from ..progress import Bar
from ..sources import Source, name_of, open_source
from ..values import Json, fingerprint

WORK_FOLDER = ".ripgd-batch"


@dataclass
class Plan:
    """What all scans of a batch share. `recipe` is its fields, since they can change."""
    link: Link
    notes: Notes
    output: Path
    format: str
    reading: Json
    request: Json
    recipe: Optional[Json]
    part: Json
    overwrite: bool
    delete: bool
    uploading: threading.Lock = field(default_factory=threading.Lock)


def subject_of(scan: Path) -> str:
    return os.path.realpath(scan)


class Errand:
    def __init__(self, plan: Plan, scan: Path, say: Callable[[str], None]) -> None:
        self._plan, self._scan, self._say = plan, scan, say
        self._subject = subject_of(scan)
        self.target = plan.output / f"{self._noted('name')}.{plan.format}"

    def _noted(self, field: str) -> Optional[str]:
        value: Optional[str] = self._plan.notes.get(self._subject, field)
        return value

    def _note(self, **fields: Optional[str]) -> None:
        self._plan.notes.set(self._subject, **fields)

    def run(self) -> bool:
        """False if the result was there already."""
        plan, source = self._plan, open_source(self._scan)
        scan = fingerprint(source.version, plan.reading)
        work = fingerprint(scan, plan.request, plan.recipe)
        result = fingerprint(work, plan.part)
        there = os.path.lexists(self.target)
        done = there and self._noted(plan.format) == result
        if not done:
            if there:
                self._check_replacing()
            if self._noted("scan") != scan:
                self._note(scan=scan, upload=None)
            if self._noted("work") != work:
                self._note(work=work, key=None, job=None)
            self._collect(self._earlier_job() or self._new_job(source), result)
        if plan.delete and not self._owes_delivery():
            self._delete("jobs", "job")
            self._delete("datasets", "upload")
        return not done

    def _owes_delivery(self) -> bool:
        """Then the job is needed, to repeat it."""
        job = self._earlier_job()
        if job and (job.info.get("delivery") or {}).get("state") == "failed":
            self._say(f"warning: the job {job.id} is kept, since its delivery has failed")
            return True
        return False

    def _check_replacing(self) -> None:
        if subject_of(self.target) in self._plan.notes.subjects:
            raise Error(f"Its result would replace the scan {self.target}. Give another --output.")
        if not self._plan.overwrite:
            origin = ("from other settings, or the scan has changed"
                      if self._noted(self._plan.format) else "and this command did not make it")
            raise Error(f"{self.target} is there already, {origin}. Give another --output, or "
                        "--overwrite.")

    def _earlier_job(self) -> Optional[Job]:
        try:
            if id := self._noted("job"):
                job = Job(self._plan.link, self._plan.link.ask("GET", route("jobs", id)))
                if job.state not in ("failed", "canceled"):
                    return job
        except Refused as refusal:
            if refusal.status != 404:
                raise
        if id:
            self._note(key=None, job=None)
        return None

    def _new_job(self, source: Source) -> Job:
        plan = self._plan
        with plan.uploading:
            self._say("uploading")
            dataset = tus.send(plan.link, source, {"name": name_of(source), **plan.reading},
                               Bar(False), self._noted("upload"), self._note_upload)
        if not self._noted("key"):
            self._note(key=secrets.token_hex(16))
        job = submit(plan.link, {**plan.request, "dataset": dataset}, self._noted("key"))
        self._note(job=job.id)
        return job

    def _note_upload(self, upload: str) -> None:
        if upload != self._noted("upload"):
            self._note(upload=upload, key=None)

    def _collect(self, job: Job, result: str) -> None:
        self._say(f"job {job.id}")
        try:
            job.wait(progress=False, warn=False)
        finally:
            for warning in job.warnings:
                self._say(f"warning: {warning}")
        draft = job.download(self._plan.output / WORK_FOLDER / f"{job.id}.part", progress=False,
                             format=self._plan.format, **self._plan.part)
        # In this order, a file under that name is always the one that the notes describe.
        if os.path.lexists(self.target):
            self._check_replacing()
            self.target.unlink()
        self._note(**{self._plan.format: result})
        draft.rename(self.target)

    def _delete(self, kind: str, field: str) -> None:
        if id := self._noted(field):
            try:
                self._plan.link.change("DELETE", route(kind, id), already=404)
            except Refused as refusal:
                if refusal.status != 404:
                    return self._say(f"warning: not deleted: {refusal}")
            self._note(**{field: None})
