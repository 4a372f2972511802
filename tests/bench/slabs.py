#!/usr/bin/python3
"""A cone in slabs against the same cone whole: the time, the error and the seams.

With `--size 256 --views 360 --slab 0`, --memory is a quarter of the volume and the data instead."""

import argparse
import io
import os
import tempfile
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from product import Floats, Json, call, phantom, serve


@dataclass(frozen=True)
class Run:
    volume: Floats
    solver: Json
    seconds: float  # of the daemon's CPU
    grown: int  # bytes by which its resident memory rose at most, mapped files included


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def status_bytes(pid: int, name: str) -> int:
    return 1024 * int(Path(f"/proc/{pid}/status").read_text().split(f"{name}:")[1].split()[0])


def solve(scan: Path, solver: Json, memory: int) -> Run:
    with serve(threads=1, memory=memory, **{"import-root": scan.parent}) as (url, process):
        dataset = call(f"{url}/v1/datasets", {"path": scan.name})["id"]
        Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # resets the high-water mark
        began, idle = cpu_seconds(process.pid), status_bytes(process.pid, "VmRSS")
        job = call(f"{url}/v1/jobs", {"dataset": dataset, "solver": solver})
        while job["state"] in ("queued", "running"):
            job = call(f"{url}/v1/jobs/{job['id']}?wait=30")
        if job["state"] != "succeeded":
            raise RuntimeError(job["error"])
        seconds, peak = cpu_seconds(process.pid) - began, status_bytes(process.pid, "VmHWM")
        with urllib.request.urlopen(f"{url}/v1/jobs/{job['id']}/result.npy") as reply:
            volume = np.load(io.BytesIO(reply.read()))
        return Run(volume, job["resolved"]["solver"], seconds, peak - idle)


def seam(difference: Floats, kept: int) -> tuple[float, float]:
    """How much the slabs' difference from the whole changes from a slice to the next, as an RMS:
    across the seams, and elsewhere."""
    steps = (np.diff(difference, axis=0) ** 2).mean(axis=(1, 2))
    across = np.arange(1, len(difference)) % kept == 0
    return float(np.sqrt(steps[across].mean())), float(np.sqrt(steps[~across].mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=128)
    parser.add_argument("--views", type=int, default=180)
    parser.add_argument("--slab", type=int, default=48, help="0: as the memory allows")
    parser.add_argument("--planes", type=Path, help="a .npy for a plane across the seams of each")
    parser.add_argument("--scan", type=Path, help="where to keep the scan for the next run")
    options = parser.parse_args()
    size, planes = options.size, []
    with tempfile.TemporaryDirectory() as folder:
        scan = options.scan or Path(folder, "cone.h5")
        if not scan.exists():
            phantom(scan, beam="cone", size=size, views=options.views, noise=0.01)
        with h5py.File(scan) as file:
            truth, memory = file["truth"][()], size**3 + file["sinogram"].size
        print(f"A quarter of the volume and the data is {memory / 1e6:.0f} MB.\n")
        print("| request | slab | CPU s, whole | slowdown | peak MB | error, whole and in slabs "
              "| largest difference | step at the seams, and elsewhere |\n" + "| --- " * 8 + "|")
        for name, solver, shared in (("FDK", {"method": "fbp"}, 0), ("no parameters", {}, 8)):
            whole = solve(scan, solver, 100 * memory)
            cut = (solve(scan, {**solver, "slab": options.slab}, 100 * memory) if options.slab
                   else solve(scan, solver, memory))
            errors = [np.linalg.norm(run.volume - truth) / np.linalg.norm(truth)
                      for run in (whole, cut)]
            difference = (cut.volume - whole.volume) / truth.max()
            steps = seam(difference, cut.solver["slab"] - shared)
            print(f"| {name} | {cut.solver['slab']} | {whole.seconds:.1f}",
                  f"{cut.seconds / whole.seconds:.2f}×", f"{cut.grown / 1e6:.0f}",
                  f"{errors[0]:.4f}, {errors[1]:.4f}", f"{abs(difference).max():.1e}",
                  f"{steps[0]:.1e}, {steps[1]:.1e}", sep=" | ", end=" |\n", flush=True)
            planes += [whole.volume[:, :, size // 2], cut.volume[:, :, size // 2]]
    if options.planes:
        np.save(options.planes, planes)


if __name__ == "__main__":
    main()
