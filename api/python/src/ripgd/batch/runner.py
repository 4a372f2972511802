"""Several scans at a time, and what became of each."""

import functools
import os
import queue
import sys
import threading
from pathlib import Path

from ..errors import Error, Unreachable
from ..parts import FORMATS
from ..values import printable
from . import names
from .errand import WORK_FOLDER, Errand, Plan, subject_of


def say(scan: Path, text: str) -> None:
    sys.stderr.write(printable(f"{scan}: {text}\n"))
    sys.stderr.flush()


def _own_files(plan: Plan) -> set[str]:
    """What a pattern such as * also matches in a second run."""
    return {subject_of(plan.output)} | {
        subject_of(plan.output / f"{fields['name']}.{format}")
        for fields in plan.notes.subjects.values() for format in FORMATS if format in fields}


def _enrol(plan: Plan, scans: list[Path]) -> list[Path]:
    """Each scan once, and with a name in the notes."""
    own = _own_files(plan)
    unique: dict[str, Path] = {}
    for scan in scans:
        if subject_of(scan) in own:
            say(scan, "passed over: it is this command's output")
        else:
            unique.setdefault(subject_of(scan), scan)
    new = [Path(os.path.abspath(scan)) for subject, scan in unique.items()
           if scan.exists() and not plan.notes.get(subject, "name")]
    taken = [fields["name"] for fields in plan.notes.subjects.values() if "name" in fields]
    for scan, name in names.choose(new, taken).items():
        plan.notes.set(subject_of(scan), name=name)
    return list(unique.values())


def _attempt(plan: Plan, scan: Path, gone: threading.Event) -> tuple[str, str]:
    """done, skipped or failed; and the result's path, or the reason."""
    if gone.is_set():
        return "failed", "Not tried, since the daemon does not answer."
    try:
        errand = Errand(plan, scan, functools.partial(say, scan))
        return "done" if errand.run() else "skipped", str(errand.target)
    except (Error, OSError, ValueError) as error:
        if isinstance(error, Unreachable):
            gone.set()
        return "failed", str(error)


def run(plan: Plan, scans: list[Path], at_once: int) -> int:
    """Prints the summary, and returns the number of failures."""
    for draft in (plan.output / WORK_FOLDER).glob("*.part"):
        draft.unlink()
    scans = _enrol(plan, scans)
    outcomes = dict.fromkeys(scans, ("failed", "Not finished."))
    waiting: queue.SimpleQueue[Path] = queue.SimpleQueue()
    gone = threading.Event()
    for scan in scans:
        waiting.put(scan)

    def work() -> None:
        while True:
            try:
                scan = waiting.get_nowait()
            except queue.Empty:
                return
            outcomes[scan] = _attempt(plan, scan, gone)
            say(scan, ": ".join(outcomes[scan]))

    # Daemon threads, so that an interrupt ends the command at once.
    workers = [threading.Thread(target=work, daemon=True) for _ in scans[:at_once]]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    for scan, (word, text) in outcomes.items():
        print(printable(f"{word:<8}{scan}{': ' if word == 'failed' else ' -> '}{text}"))
    words = [word for word, _ in outcomes.values()]
    print(", ".join(f"{words.count(word)} {word}" for word in ("done", "skipped", "failed")))
    return words.count("failed")
