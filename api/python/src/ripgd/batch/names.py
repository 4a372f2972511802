"""A name for each scan's result that no other scan has."""

import itertools
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Iterator


def _folded(name: str) -> str:
    """As some file systems compare names."""
    return unicodedata.normalize("NFC", name).casefold()


def _candidates(scan: Path) -> Iterator[str]:
    stem = scan.name if scan.is_dir() else scan.stem.removesuffix(".tar")
    yield stem
    yield f"{scan.parent.name}_{stem}"
    yield f"{scan.parent.parent.name}_{scan.parent.name}_{stem}"
    yield scan.name.replace(".", "_")
    yield from (f"{stem}_{number}" for number in itertools.count(2))


def choose(scans: list[Path], taken: list[str]) -> dict[Path, str]:
    """The scan's own name; where that is shared or taken, with its folders' names before it."""
    used = set(map(_folded, taken))
    names: dict[Path, str] = {}
    candidates = {scan: _candidates(scan) for scan in scans}
    for attempt in itertools.count():
        wishes = {scan: next(candidates[scan]) for scan in scans if scan not in names}
        if not wishes:
            break
        wanted = Counter(map(_folded, wishes.values()))
        for scan, name in wishes.items():
            numbered = attempt >= 4
            if _folded(name) not in used and (numbered or wanted[_folded(name)] == 1):
                names[scan] = name
                used.add(_folded(name))
    return names
