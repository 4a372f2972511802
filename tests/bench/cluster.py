#!/usr/bin/python3
"""Measures what a slice of a large scan costs, and prints the estimate of docs/slurm.md.

Costs are CPU seconds on one thread, so a busy machine disturbs them little.
"""

import argparse
import math
import resource
import tempfile
from pathlib import Path

import product
from speed_table import report

NODES = (1, 16, 256)
FILE_SYSTEMS = (1e9, 10e9)  # bytes a second, over all clients
SCHEDULING_SECONDS = 10


def cost(scan: Path, job: product.Json) -> tuple[float, product.Result]:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    result = product.run(scan, job, watch_memory=True)
    return spent() - before, result


def measure(size: int, views: int) -> tuple[float, float, float]:
    """The seconds of deciding, of a task's start, and of a slice."""
    with tempfile.TemporaryDirectory() as folder:
        scan = Path(folder, "scan.h5")
        product.phantom(scan, size=size, columns=size, views=views, rows=3, noise=0.01)
        first, tuned = cost(scan, {"rows": {"stop": 1}, "geometry": {"center": "auto"}})
        one, _ = cost(scan, tuned.resolved)
        three, task = cost(scan, {**tuned.resolved, "rows": {"start": 0, "stop": 3}})
    each = (three - one) / 2
    print(f"{len(task.history['cycle'])} cycles a slice, in {task.peak_bytes / 1e6:.0f} MB.")
    return first - one, max(0, one - each), each


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=2048, help="columns, rows and the grid's side")
    parser.add_argument("--views", type=int, default=1800)
    parser.add_argument("--cores", type=int, default=32, help="of a node")
    parser.add_argument("--link", type=float, default=1e9,
                        help="bytes a second at which the daemon copies")
    options = parser.parse_args()
    size, cores = options.size, options.cores
    print(f"{report.hardware()}.")
    deciding, start, each = measure(size, options.views)
    volume = 4 * size**2 * (options.views + size)
    print(f"CPU seconds: deciding {deciding:.1f}, a task's start {start:.1f}, a slice {each:.1f}. "
          f"Scan and result: {volume / 1e9:.1f} GB.\n")
    print("| nodes | deciding | copying | solving | tasks' traffic |",
          *(f"total at {speed / 1e9:g} GB/s |" for speed in FILE_SYSTEMS))
    print("| --- " * (5 + len(FILE_SYSTEMS)) + "|")
    for nodes in NODES:
        solving = start + math.ceil(size / nodes) * each / cores
        copying = volume / options.link
        totals = (deciding + SCHEDULING_SECONDS + volume / min(speed, options.link) +
                  max(solving, volume / speed) for speed in FILE_SYSTEMS)
        print(f"| {nodes} | {deciding:.0f} s | {copying:.0f} s | {solving:.0f} s | "
              f"{volume / solving / 1e9:.2g} GB/s |", *(f"{total:.0f} s |" for total in totals))


if __name__ == "__main__":
    main()
