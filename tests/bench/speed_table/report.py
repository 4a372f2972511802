"""The table, in Markdown."""

import os
import platform
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

HEADING = ("| what | ripgd | against | ratio | target | met |\n"
           "| --- | --- | --- | --- | --- | --- |")


@dataclass(frozen=True)
class Line:
    what: str
    ours: str
    against: str = ""
    ratio: Optional[float] = None
    least: Optional[float] = None
    most: Optional[float] = None

    def __str__(self) -> str:
        target = f"≥ {self.least:g}×" if self.least else f"≤ {self.most:g}×" if self.most else ""
        ratio = met = ""
        if self.ratio is not None:
            ratio = f"{self.ratio:.3g}×" if self.ratio < 999 else f"{self.ratio:.0f}×"
            within = (self.least or 0) <= self.ratio <= (self.most or self.ratio)
            met = "" if not target else "yes" if within else "NO"
        return f"| {self.what} | {self.ours} | {self.against} | {ratio} | {target} | {met} |"


def duration(seconds: float) -> str:
    if seconds >= 100:
        return f"{seconds:.0f} s"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def megabytes(size: float) -> str:
    return f"{size / 1e6:.1f} MB"


def speedup(what: str, ours: float, peer: str, theirs: Optional[float],
            least: Optional[float] = None) -> Line:
    """How many times faster we are. `theirs` is None where the peer is missing."""
    if theirs is None:
        return Line(what, duration(ours), f"{peer}: not installed", least=least)
    return Line(what, duration(ours), f"{peer}: {duration(theirs)}", theirs / ours, least)


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    caches = [f"L{(cache / 'level').read_text().strip()} {(cache / 'size').read_text().strip()}"
              for cache in sorted(Path("/sys/devices/system/cpu/cpu0/cache").glob("index[2-9]"))]
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return ", ".join([names[0] if names else platform.machine(),
                      f"{len(os.sched_getaffinity(0))} CPUs", *caches, f"{memory:.0f} GiB"])
