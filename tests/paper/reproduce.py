#!/usr/bin/python3
"""Reproduce figures 2, 3 and 5 of Andersen and Hansen's paper with the ripgd program.

Prints how far each is from the published values, draws them, and fails if one is too far.
"""
import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
TOLERANCE = 0.01
REFERENCE = 0.1395  # the dashed line of figure 5
RELAXATIONS = (0.1, 0.5, 1.0, 1.5, 1.9)
TOTAL_VARIATION = {"regularizer": {"kind": "tv", "weight": 18, "smoothing": 1e-4},
                   "bounds": {"min": 0}}

Solver = dict[str, Any]


class Result(NamedTuple):
    image: np.ndarray
    errors: np.ndarray  # relative, after each cycle


class Lab(NamedTuple):
    program: Path
    scratch: Path
    pictures: Path
    seed: int

    def call(self, *arguments: object) -> None:
        done = subprocess.run([self.program, *map(str, arguments)], capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"ripgd {arguments[0]} failed: {done.stderr.strip()}")

    def simulate(self, size: int, rays: int, views: int, noise: float, spacing: float = 1) -> Path:
        scan = self.scratch / f"scan-{size}.h5"
        self.call("phantom", "--data", "paper", "--output", scan, "--size", size, "--columns", rays,
                  "--views", views, "--noise", noise, "--detector-pixel", spacing,
                  "--seed", self.seed)
        return scan

    def solve(self, scan: Path, solver: Solver) -> Result:
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            job, output = Path(folder, "job.json"), Path(folder, "result.h5")
            job.write_text(json.dumps({"solver": {"method": "ripg1", "order": "cyclic", **solver}}))
            self.call("run", scan, "--job", job, "--output", output, "--threads", 1)
            with h5py.File(output) as result:
                return Result(result["entry/data/data"][0],
                              result["entry/reconstruction/history/relative_error"][:])

    def solve_all(self, scan: Path, solvers: list[Solver]) -> list[Result]:
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            return list(pool.map(lambda solver: self.solve(scan, solver), solvers))

    def save(self, figure: Figure, number: int) -> None:
        figure.savefig(self.pictures / f"paper-figure{number}.png", dpi=80,
                       metadata={"Software": None})


def report(passed: bool, text: str) -> bool:
    print(f"{'ok  ' if passed else 'FAIL'} {text}", flush=True)
    return passed


def largest_row_norm(size: int, offsets: np.ndarray, angles: np.ndarray) -> float:
    """max ‖a‖²: a ray's chords are the gaps between its crossings of the grid's lines."""
    lines = np.arange(size + 1) - size / 2
    largest = float(size)  # along an axis
    for angle in angles[np.abs(np.sin(2 * angles)) > 1e-9]:
        cosine, sine = math.cos(angle), math.sin(angle)
        for offset in offsets:
            across, down = (offset * cosine - lines) / sine, (lines - offset * sine) / cosine
            inside = np.clip(np.concatenate([across, down]), max(across.min(), down.min()),
                             min(across.max(), down.max()))
            largest = max(largest, float(np.sum(np.diff(np.sort(inside)) ** 2)))
    return largest


def figure2(lab: Lab) -> bool:
    spacing = math.sqrt(2) * 32 / 31  # the rays span the diagonal
    scan = lab.simulate(32, 32, 36, 0.08, spacing)
    places = np.arange(32) - 15.5
    damping = 0.1 * largest_row_norm(32, spacing * places, np.arange(36) * math.pi / 36)
    methods: dict[str, Solver] = {
        "ART": {"preset": "art"},
        "damped ART": {"preset": "damped-art", "step": {"initial": 1 / damping}}}
    with h5py.File(scan) as file:
        truth = file["truth"][:].reshape(32, 32)
    radius = np.hypot(*np.meshgrid(places, places))
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    corners, middles = [], []
    for row, (name, solver) in zip(figure.subplots(2, 4), methods.items()):
        for axes, cycles in zip(row, (2, 4, 6, 8)):
            image = lab.solve(scan, {**solver, "stop": {"cycles": cycles}}).image
            axes.imshow(image, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            axes.set(title=f"{name}, cycle {cycles}", xticks=[], yticks=[])
        corners.append(np.sqrt(np.mean((image - truth)[radius > 19] ** 2)))
        middles.append(np.sqrt(np.mean((image - truth)[radius < 12] ** 2)))
    lab.save(figure, 2)
    return report(corners[1] <= corners[0] * 2 / 3,
                  f"figure 2: 1/t = {damping:.2f} takes the corners' RMS error from "
                  f"{corners[0]:.3f} to {corners[1]:.3f}, and the middle's from {middles[0]:.3f} "
                  f"to {middles[1]:.3f}")


def draw_curve(axes: Any, x: Any, ours: np.ndarray, paper: np.ndarray, relaxation: float) -> None:
    color = f"C{RELAXATIONS.index(relaxation)}"
    axes.plot(x, ours, color=color, linewidth=1, label=f"ρ = {relaxation:g}")
    axes.plot(x, paper, "o", color=color, markersize=5, fillstyle="none")


def compare(number: int, ours: np.ndarray, paper: np.ndarray) -> bool:
    gap = np.abs(ours - paper).max()
    return report(gap <= TOLERANCE, f"figure {number}: {paper.size} values, within {gap:.4f}")


def figure3(lab: Lab) -> bool:
    table = np.loadtxt(HERE / "figure3.txt")
    scan = lab.simulate(256, 362, 120, 0.045)  # the noise level is fitted: see docs/paper.md
    ours = np.array([result.errors for result in lab.solve_all(scan, [
        {"preset": "damped-art", "step": {"initial": step}, "relaxation": relaxation,
         "bounds": {"min": 0}, "stop": {"cycles": 10}} for step, relaxation in table[:, :2]])])
    figure = Figure(figsize=(9, 6.4), layout="constrained")
    figure.suptitle("Lines: ripgd, with x ≥ 0 and a fitted noise level of 4.5 %. "
                    "Circles: the paper.")
    panels = dict(zip(np.unique(table[:, 0]), figure.subplots(2, 2, sharey=True).flat))
    for row, errors in zip(table, ours):
        draw_curve(panels[row[0]], range(1, 11), errors, row[2:], row[1])
        panels[row[0]].set(title=f"t = {row[0]:g}", xlabel="cycle", ylabel="relative error")
    panels[1].legend(ncol=2)
    lab.save(figure, 3)
    return compare(3, ours, table[:, 2:])


def figure5(lab: Lab) -> bool:
    table = np.loadtxt(HERE / "figure5.txt")
    scan = lab.simulate(512, 724, 60, 0.01)
    solvers: list[Solver] = [{**TOTAL_VARIATION, "method": "pdhg", "step": {"initial": 15},
                              "stop": {"cycles": 500}}]
    solvers += [{**TOTAL_VARIATION, "block": "view", "relaxation": relaxation,
                 "step": {"initial": step, "decay": 1}, "stop": {"cycles": 20}}
                for step, relaxation in table[:, :2]]
    errors = np.array([result.errors[-1] for result in lab.solve_all(scan, solvers)])
    reference, ours = errors[0], errors[1:]
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    for relaxation in RELAXATIONS:
        rows = table[:, 1] == relaxation
        draw_curve(axes, table[rows, 0], ours[rows], table[rows, 2], relaxation)
    axes.axhline(reference, color="black", linewidth=1, label="Chambolle-Pock")
    axes.plot([1e-3, 1], [REFERENCE] * 2, "o", color="black", markersize=5, fillstyle="none")
    axes.set(title="Lines: ripgd. Circles: the paper.", xscale="log", xlabel="t₀",
             ylabel="relative error after 20 cycles")
    axes.legend(ncol=2, loc="upper center")
    lab.save(figure, 5)
    return all([compare(5, ours, table[:, 2]),
                report(abs(reference - REFERENCE) <= TOLERANCE,
                       f"Chambolle-Pock: {reference:.4f}, and the paper has {REFERENCE}")])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ripgd", type=Path, default=ROOT / "build/ripgd", help="the program")
    parser.add_argument("--pictures", type=Path, default=ROOT / "docs", help="where they go")
    parser.add_argument("--seed", type=int, default=0, help="of the noise")
    options = parser.parse_args()
    if not os.access(options.ripgd, os.X_OK):
        parser.error(f"{options.ripgd} is not there: build it, or name another with --ripgd")
    options.pictures.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        lab = Lab(options.ripgd.resolve(), Path(scratch), options.pictures, options.seed)
        return 0 if all([figure2(lab), figure3(lab), figure5(lab)]) else 1


if __name__ == "__main__":
    sys.exit(main())
