#!/usr/bin/python3
"""How honest `progress` and `eta_seconds` are: polls real jobs against the clock."""

import time

import numpy as np

from product import Json, call, daemon

CONE = {"beam": "cone", "size": 112, "views": 240}
ONE_CYCLE = {"method": "ripg1", "regularizer": {"weight": 5}, "stop": {"cycles": 1}}
JOBS: list[tuple[str, Json, Json]] = [
    ("a stack, no parameters", {"size": 512, "views": 600, "rows": 24}, {}),
    ("a slice, no parameters", {"size": 1024, "views": 900}, {}),
    ("a cone, no parameters", CONE, {}),
    ("the same in slabs", CONE, {"slab": 48}),
    ("a cone, one cycle", CONE, ONE_CYCLE),
    ("a cone, FDK", {**CONE, "size": 160}, {"method": "fbp"}),
]


def follow(url: str, request: Json) -> np.ndarray:
    """(seconds, progress, eta_seconds or NaN) for each poll, and last for the end."""
    job = call(f"{url}/v1/jobs", request)
    began, polls = time.perf_counter(), []
    while job["state"] in ("queued", "running"):
        time.sleep(0.02)
        job = call(f"{url}/v1/jobs/{job['id']}")
        polls.append((time.perf_counter() - began, job["progress"], job["eta_seconds"]))
    if job["state"] != "succeeded":
        raise RuntimeError(job["error"])
    return np.array(polls, dtype=float)


def main() -> None:
    print("| job | seconds | first `eta_seconds` | progress at 25, 50, 75 % of the time "
          "| largest gap | predicted / true end, at 25, 50, 75 % |\n" + "| --- " * 6 + "|")
    with daemon(threads=1) as url:
        for name, scan, solver in JOBS:
            dataset = call(f"{url}/v1/datasets", {"phantom": {**scan, "noise": 0.01}})["id"]
            seconds, progress, eta = follow(url, {"dataset": dataset, "solver": solver}).T
            share = seconds / seconds[-1]
            marks = np.searchsorted(share, (0.25, 0.5, 0.75))
            print(f"| {name} | {seconds[-1]:.1f} | {seconds[np.isfinite(eta)][0]:.1f} s",
                  ", ".join(f"{value:.2f}" for value in progress[marks]),
                  f"{abs(progress - share).max():.2f}",
                  ", ".join(f"{value:.2f}" for value in ((seconds + eta) / seconds[-1])[marks]),
                  sep=" | ", end=" |\n", flush=True)


if __name__ == "__main__":
    main()
