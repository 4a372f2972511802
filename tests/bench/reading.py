"""The whole way from a file to a dataset, by two builds in turn.

    /usr/bin/python3 tests/bench/reading.py OLD NEW

`import` is a daemon's POST of a path, with the SHA-256, the CRC-32 and the sync; it stands against
a synced copy. `inspect` is how `ripgd run` reads: with the SHA-256 alone. Each time is the least of
three, with the file in the page cache. It needs 2 GB in TMPDIR.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "support"))
from deployment import Daemon  # noqa: E402

REPEATS, VIEWS, COLUMNS = 3, 900, 2048
SCANS = {"uint16": (96, {}), "uint16, gzip": (48, {"compression": "gzip", "compression_opts": 1})}


def write_scan(path, rows, filters):
    """Noisy counts, a chunk a frame. Each stack's frame is compressed only once."""
    random = np.random.default_rng(1)
    with h5py.File(path, "w") as file:
        for name, frames, level in (("data", VIEWS, 9000), ("data_white", 10, 20000),
                                    ("data_dark", 10, 100)):
            stack = file.create_dataset(f"exchange/{name}", (frames, rows, COLUMNS), "u2",
                                        chunks=(1, rows, COLUMNS), **filters)
            stack[0] = random.poisson(level, (rows, COLUMNS))
            skipped, chunk = stack.id.read_direct_chunk((0, 0, 0))
            for frame in range(1, frames):
                stack.id.write_direct_chunk((frame, 0, 0), chunk, skipped)
    subprocess.run(["sync", path], check=True)


def time_copy(scan):
    copy = scan.with_name("copy")
    start = time.perf_counter()
    subprocess.run(["cp", "--reflink=never", scan, copy], check=True)
    subprocess.run(["sync", copy], check=True)
    seconds = time.perf_counter() - start
    copy.unlink()
    return seconds


def time_import(daemon, scan):
    start = time.perf_counter()
    dataset = daemon.call("POST", "/v1/datasets", json={"path": scan.name}).json()["id"]
    seconds = time.perf_counter() - start
    daemon.call("DELETE", f"/v1/datasets/{dataset}")
    return seconds


def time_inspect(program, scan):
    start = time.perf_counter()
    subprocess.run([program, "inspect", scan], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def measure(scan, daemons):
    rounds = [[time_copy(scan), *(time_import(daemon, scan) for daemon in daemons),
               *(time_inspect(daemon.program, scan) for daemon in daemons)]
              for _ in range(REPEATS)]
    return np.min(rounds, axis=0)


def main(programs):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ripgd-reading-")))
        daemons = []
        for program in programs:
            daemons.append(Daemon(tempfile.mkdtemp(dir=folder), program, import_root=folder))
            stack.callback(daemons[-1].stop)
        print(f"on {len(os.sched_getaffinity(0))} CPUs; times are of OLD and NEW")
        for name, (rows, filters) in SCANS.items():
            scan = folder / "scan.h5"
            write_scan(scan, rows, filters)
            copy, old, new, old_inspect, new_inspect = measure(scan, daemons)
            print(f"{name}, {scan.stat().st_size / 1e6:.0f} MB: a synced copy {copy:.2f} s\n"
                  f"  import  {old:.2f} s, {new:.2f} s: {old / new:.2f}×; against the copy "
                  f"{copy / old:.2f}, {copy / new:.2f}\n"
                  f"  inspect {old_inspect:.2f} s, {new_inspect:.2f} s: "
                  f"{old_inspect / new_inspect:.2f}×", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1:])
