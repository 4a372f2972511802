#!/usr/bin/python3
"""Judges the parameters that ripgd chooses, against the best that the true image would pick.

Usage: tests/bench/auto.py [--seed N] [--only TEXT]
"""

import argparse
import copy
import statistics
import tempfile
from pathlib import Path

import h5py
import numpy as np

import problems
import product

FBP_WINDOWS = ("ramp", "shepp-logan", "cosine", "hann")
HEADS = [(30, 0.005), (30, 0.05), (60, 0.002), (120, 0.02), (180, 0.005), (180, 0.05),
         (720, 0.03)]


def write_scan(path: Path, problem: problems.Problem, seed: int) -> None:
    sinogram, degrees, truth = problems.simulate(problem, seed)
    with h5py.File(path, "w") as file:
        file["sinogram"], file["truth"] = sinogram, truth
        file["geometry/angles"], file["geometry/center"] = degrees, (problem.size - 1) / 2


def error(result: product.Result) -> float:
    return float(result.history["relative_error"][-1])


def least_error(scan: Path, chosen: product.Result) -> float:
    """Walks both ways from the chosen weight, in steps of √2, while the error falls."""
    best = error(chosen)
    for factor in (2**0.5, 2**-0.5):
        regularizer = copy.deepcopy(chosen.resolved["solver"]["regularizer"])
        last = error(chosen)
        for _ in range(16):
            regularizer["weight"] *= factor
            now = error(product.run(scan, {"solver": {"regularizer": regularizer}}))
            if now > 0.999 * last:
                break
            best, last = min(best, now), now
    return best


def judge(name: str, scan: Path) -> tuple[float, float]:
    chosen = product.run(scan)
    best = least_error(scan, chosen)
    fbp = min(error(product.run(scan, {"solver": {"preset": "fbp", "window": window}}))
              for window in FBP_WINDOWS)
    print(f"| {name} | {error(chosen):.4f} | {error(chosen) / best:.3f} | {fbp:.4f} |", flush=True)
    return error(chosen) / best, error(chosen) / fbp


def scale_and_stack(folder: Path) -> None:
    scan, scaled = folder / "plain.h5", folder / "scaled.h5"
    product.phantom(scan, size=512, columns=724, views=60, noise=0.01)
    plain = product.run(scan)
    print(f"\nsparse: error {error(plain):.4f}, {plain.seconds:.2f} s on one thread")
    for factor in (1e-4, 1e4):
        scaled.write_bytes(scan.read_bytes())
        with h5py.File(scaled, "r+") as file:
            file["sinogram"][...] = file["sinogram"][()] * factor
        image = product.run(scaled).image / factor
        change = np.linalg.norm(image - plain.image) / np.linalg.norm(plain.image)
        print(f"data times {factor:g}: the result differs by {change:.1e} from that multiple")
    product.phantom(scan, size=256, columns=362, views=120, rows=100, noise=0.02)
    tuned = product.run(scan)
    again = product.run(scan, tuned.resolved)
    one = {"rows": {"start": 50, "stop": 51}}
    single = product.run(scan, one)
    tuning = single.seconds - product.run(scan, single.resolved).seconds
    same = "the same" if np.array_equal(tuned.image, again.image) else "ANOTHER"
    print(f"100 rows: tuning adds {100 * tuning / again.seconds:.1f} %; "
          f"`resolved` gives {same} result")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="of the objects and their noise")
    parser.add_argument("--only", default="", help="the problems whose name holds this text")
    options = parser.parse_args()
    ratios = []
    print("| problem | auto's error | over the best weight's | FBP's, at its best window |")
    print("| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        scan = Path(folder, "scan.h5")
        for problem in problems.FAMILY:
            if options.only in str(problem):
                write_scan(scan, problem, options.seed)
                ratios.append(judge(str(problem), scan))
        for views, noise in HEADS:
            name = f"head, {views} views over 180°, {100 * noise:g} %"
            if options.only in name:
                product.phantom(scan, size=256, columns=362, views=views, noise=noise,
                                seed=options.seed)
                ratios.append(judge(name, scan))
        if ratios:
            to_best, to_fbp = zip(*ratios)
            print(f"\n{len(ratios)} problems. Over the best weight's error: median "
                  f"{statistics.median(to_best):.3f}, worst {max(to_best):.3f}. "
                  f"Over FBP's: worst {max(to_fbp):.2f}.")
        if not options.only:
            scale_and_stack(Path(folder))


if __name__ == "__main__":
    main()
