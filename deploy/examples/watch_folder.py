#!/usr/bin/env python3
"""Posts each finished scan in a folder to ripgd, and starts a job for it.

A scan is finished when its size and time have stood still for a while and no writer holds HDF5's
lock on it. What has been posted is noted in a file, so a restart posts nothing twice; a scan that
changes is posted again. The folder is polled, which also works on network file systems.
"""

import argparse
import fcntl
import json
import os
import time
from pathlib import Path

from ripgd_client import Client, Json, Refused

SUFFIXES = {".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".mat", ".tar", ".zip"}
FILES_FAULT = {413, 415, 422}  # any other refusal may pass, or is the same for every file


def is_locked(path: Path) -> bool:
    with open(path, "rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


class Watcher:
    def __init__(self, folder: Path, state: Path, request: Json, settle: float) -> None:
        self.folder, self.state, self.request, self.settle = folder, state, request, settle
        self.client = Client()
        self.posted: dict[str, Json] = json.loads(state.read_text()) if state.exists() else {}
        self.still_since: dict[str, tuple[list[int], float]] = {}

    def note(self, name: str, record: Json) -> None:
        self.posted[name] = record
        draft = self.state.with_name(self.state.name + ".new")
        with open(draft, "w") as file:
            json.dump(self.posted, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.state)

    def post(self, path: Path, name: str, record: Json) -> None:
        try:
            if "dataset" not in record:
                record["dataset"] = self.client.upload(path)
                self.note(name, record)
            request = {**self.request, "dataset": record["dataset"]}
            record["outcome"] = "job " + self.client.submit(request, key=record["dataset"])
        except Refused as refusal:
            if refusal.status not in FILES_FAULT:
                raise
            record["outcome"] = f"refused: {refusal}"
        self.note(name, record)
        print(f"{name!r}: {record['outcome']}", flush=True)

    def consider(self, path: Path) -> None:
        name, status = str(path.relative_to(self.folder)), path.stat()
        version = [status.st_size, status.st_mtime_ns]
        record = self.posted.get(name, {})
        record = record if record.get("version") == version else {"version": version}
        if "outcome" in record:
            return
        if name not in self.still_since or self.still_since[name][0] != version:
            self.still_since[name] = version, time.monotonic()
        elif time.monotonic() - self.still_since[name][1] >= self.settle and not is_locked(path):
            self.post(path, name, record)
            del self.still_since[name]

    def look(self) -> None:
        for parent, _, names in os.walk(self.folder):
            for path in (Path(parent, name) for name in sorted(names) if name[0] != "."):
                try:
                    if path.suffix.lower() in SUFFIXES and path.is_file():
                        self.consider(path)
                except (Refused, OSError) as error:
                    print(f"{path.name!r}: will try again: {error}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--job", type=Path, help="a job request, as JSON, for every scan")
    parser.add_argument("--settle", type=float, default=10,
                        help="seconds that a scan must stand still (default: 10)")
    parser.add_argument("--state", type=Path, default=Path("ripgd-posted.json"),
                        help="where to note what was posted (default: ripgd-posted.json)")
    options = parser.parse_args()
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    request = json.loads(options.job.read_bytes()) if options.job else {}
    watcher = Watcher(options.folder, options.state, request, options.settle)
    while True:
        watcher.look()
        time.sleep(max(0.05, options.settle / 4))


if __name__ == "__main__":
    main()
