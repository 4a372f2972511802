#!/usr/bin/python3
"""What a look at a large result costs: bytes read and time, from the disk and from the page cache.

    tests/bench/results.py

It needs room for the result below $TMPDIR. "asked" is what the daemon's read calls returned, and
"disk" what the kernel fetched for them after the result had been dropped from the page cache."""

import os
import re
import sys
import tempfile
import time
from pathlib import Path

import requests

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from deployment import Daemon, phantom  # noqa: E402

TAILS = ["HEAD result.tif?type=uint16", "histogram", "result.zarr/0/0/1/1", "result.zarr/1/0/1/1",
         "result.zarr/4/0/0/0", "result.tif?z=0:256&y=900:1156&x=900:1156",
         "slices/1000.npy?axis=y", "slices/1000.npy?axis=x", "result.tif?bin=4&type=uint8",
         "result.tif?type=uint16", "result.zip?type=uint16", "result.npy"]


def counter(daemon, file, name):
    text = Path(f"/proc/{daemon.process.pid}/{file}").read_text()
    return int(re.search(rf"^{name}:\s+(\d+)", text, re.M)[1])


def drop_from_cache(folder):
    for path in folder.rglob("*"):
        if path.is_file():
            with open(path, "rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def measure(daemon, job, tail):
    """Seconds, and the megabytes that were asked for and that came from the disk."""
    method, _, tail = tail.rpartition(" ")
    names = ["rchar", "read_bytes"]
    before, start = [counter(daemon, "io", name) for name in names], time.monotonic()
    with requests.request(method or "GET", f"{daemon.url}/v1/jobs/{job}/{tail}",
                          stream=True) as answer:
        answer.raise_for_status()
        for _ in answer.iter_content(1 << 20):
            pass
    return time.monotonic() - start, *((counter(daemon, "io", name) - old) / 1e6
                                       for name, old in zip(names, before))


def report(daemon, job):
    folder = daemon.data / "jobs" / job
    print("| request | asked, MB | disk, MB | cold, s | cached, s |\n" + "| --- " * 5 + "|")
    for tail in TAILS:
        drop_from_cache(folder)
        cold, asked, disk = measure(daemon, job, tail)
        warm, _, _ = measure(daemon, job, tail)
        print(f"| `{tail}` | {asked:.1f} | {disk:.1f} | {cold:.3f} | {warm:.3f} |", flush=True)
    print("peak memory:", counter(daemon, "status", "VmHWM") // 1024, "MiB")
    overview = folder / "result.h5.cache/overview"
    print(f"overview: {overview.stat().st_size / (folder / 'result.h5').stat().st_size:.1%}")
    overview.unlink()
    print(f"making it from the page cache: {measure(daemon, job, 'histogram')[0]:.1f} s")


def main(slices=260, size=2048):
    with tempfile.TemporaryDirectory(prefix="ripgd-") as scratch:
        daemon = Daemon(scratch, threads=2)
        try:
            scan = phantom(Path(scratch, "scan.h5"), size=32, views=6, rows=slices, noise=0.05)
            job = daemon.submit(dataset=daemon.upload(scan), solver={"method": "fbp"},
                                geometry={"grid_size": size, "grid_pixel": 32 / size})
            list(daemon.events(job))
            daemon.stop()  # so that the peak is not the job's
            daemon.start()
            report(daemon, job)
        finally:
            daemon.stop()


if __name__ == "__main__":
    main()
