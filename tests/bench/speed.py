#!/usr/bin/python3
"""Prints the table of speed and memory from one run, with the hardware.

Needs a build with -DRIPGD_TESTS=ON in build/ (or $RIPGD_BUILD), and an idle machine. ASTRA, TomoPy
and svmbir are timed where Python can import them.
"""

import argparse
import os
import tempfile
from pathlib import Path

from speed_table import peers, report, rows_jobs, rows_peers, rows_scaling
from speed_table.bench import Bench

ROWS = {**rows_jobs.ROWS, **rows_peers.ROWS, **rows_scaling.ROWS}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS), metavar="ROW",
                        help="the rows to measure, of: " + ", ".join(ROWS))
    parser.add_argument("--repeats", type=int, default=3, help="a time is the least of this many")
    parser.add_argument("--full", action="store_true",
                        help="time the peers on every view of `synchrotron`, not on a subset")
    parser.add_argument("--cache", type=Path,
                        help="a folder that keeps the scans and svmbir's matrix between runs")
    parser.add_argument("--old", type=Path, help="the program of 0.1.0, for the whole jobs")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.cache or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        bench = Bench(folder, options.repeats, options.full, options.old)
        print(f"{report.hardware()}; kernels: {bench.kernels()}; load {os.getloadavg()[0]:.1f}.")
        print(f"Peers: {peers.versions()}. Times are the least of {options.repeats}, "
              "on one thread unless a row says otherwise.\n")
        print(report.HEADING)
        for name in options.rows:
            for line in ROWS[name](bench):
                print(line, flush=True)
        print("".join(f"\n- {note}" for note in bench.notes))


if __name__ == "__main__":
    main()
