#!/usr/bin/python3
"""Prints the errors on paths other than a circle, how well misalignment is found, and its cost."""

import argparse
import multiprocessing
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

import product
from product import Json

Array = NDArray[np.float64]
SIZE, SLICES, SOURCE = 64, 48, 160
FBP: Json = {"solver": {"preset": "fbp"}}


@dataclass(frozen=True)
class Scan:
    """Fourteen spheres, with noise of 3 % of the data's deviation. Angles are in degrees."""
    seed: int
    cone: bool
    views: int = 120
    first: float = 0
    step: float = 3
    rows: int = 56
    columns: int = 72
    tilt: float = 0
    feed: float = 0
    roll: float = 0
    jitter: float = 0
    center_offset: float = 0
    row_offset: float = 0

    @property
    def angles(self) -> Array:
        return self.first + self.step * np.arange(self.views, dtype=np.float64)

    def spheres(self) -> list[tuple[Array, float, float]]:
        random = np.random.default_rng(self.seed)
        found: list[tuple[Array, float, float]] = []
        while len(found) < 14:
            radius, middle = random.uniform(2.5, 9), random.uniform(-32, 32, 3)
            if np.hypot(*middle[:2]) + radius < 27 and abs(middle[2]) + radius < 20:
                found.append((middle, radius, random.uniform(0.5, 1.5) / SIZE))
        return found

    def without_gauge(self, shifts: Array) -> Array:
        turn = np.radians(self.angles)
        basis = np.stack([np.ones(self.views), np.cos(turn), np.sin(turn)], 1)
        along = shifts[:, 0] - basis @ np.linalg.lstsq(basis, shifts[:, 0], rcond=None)[0]
        return np.stack([along, shifts[:, 1] - shifts[:, 1].mean()], 1)

    def shifts(self) -> Array:
        return self.without_gauge(
            np.random.default_rng(self.seed).normal(0, self.jitter, (self.views, 2)))

    def frame(self, angle: float, shift: Array) -> Array:
        turn, tilt, roll = np.radians([angle, self.tilt, self.roll])
        z, u = np.array([0, 0, 1]), np.array([np.cos(turn), np.sin(turn), 0])
        level = np.cross(z, u)
        ray, v = level * np.cos(tilt) + z * np.sin(tilt), z * np.cos(tilt) - level * np.sin(tilt)
        u, v = u * np.cos(roll) + v * np.sin(roll), v * np.cos(roll) - u * np.sin(roll)
        columns = np.arange(self.columns) - (self.columns - 1) / 2 - self.center_offset - shift[0]
        rows = np.arange(self.rows) - (self.rows - 1) / 2 - self.row_offset - shift[1]
        at_axis = columns[None, :, None] * u + rows[:, None, None] * v
        rays = ray + self.cone * at_axis / SOURCE
        rays /= np.linalg.norm(rays, axis=2, keepdims=True)
        points = at_axis + z * self.feed * (angle - self.angles.mean()) / 360
        return np.sum([2 * value * np.sqrt(np.maximum(
            0, radius**2 - (np.cross(points - middle, rays)**2).sum(2)))
            for middle, radius, value in self.spheres()], axis=0)

    def truth(self) -> Array:
        x, z = ((np.arange(3 * n) - (3 * n - 1) / 2) / 3 for n in (SIZE, SLICES))
        fine = np.zeros((len(z), len(x), len(x)))
        for middle, radius, value in self.spheres():
            fine += value * ((x - middle[0])**2 + (x[:, None] + middle[1])**2
                             + (z[:, None, None] - middle[2])**2 < radius**2)
        return fine.reshape(SLICES, 3, SIZE, 3, SIZE, 3).mean((1, 3, 5))

    def run(self, *requests: Json) -> list[product.Result]:
        data = np.array([self.frame(*view) for view in zip(self.angles, self.shifts())])
        data += np.random.default_rng(self.seed).normal(0, 0.03 * data.std(), data.shape)
        geometry = {"angles": self.angles, "grid_size": SIZE, "axis_tilt": self.tilt,
                    "feed": self.feed}
        if self.cone:
            geometry.update(beam="cone", detector_pixel=2, source_to_axis=SOURCE,
                            source_to_detector=2 * SOURCE)
        with tempfile.NamedTemporaryFile(suffix=".h5") as scratch:
            with h5py.File(scratch.name, "w") as file:
                file["sinogram"] = data.astype(np.float32)
                for name, value in geometry.items():
                    file["geometry/" + name] = value
            return [product.run(scratch.name, request) for request in requests]

    def errors(self, geometry: Json) -> Array:
        """With no parameters, and by FBP."""
        sized = {"grid_slices": SLICES} if self.cone or self.tilt or self.feed or geometry else {}
        request, truth = {"geometry": {**sized, **geometry}}, self.truth()
        images = [result.image for result in self.run(request, {**request, **FBP})]
        return np.array([np.linalg.norm(image[(len(image) - SLICES) // 2:][:SLICES] - truth)
                         for image in images]) / np.linalg.norm(truth)


def measure(circle: Scan) -> dict[str, float]:
    figures, level = {}, circle.errors({})
    helix = replace(circle, views=360, rows=24, feed=20)
    for name, scan, fields in [
            ("tilt of 30°", replace(circle, tilt=30, rows=72), {}),
            ("tilt of 45°", replace(circle, tilt=45, rows=72), {}), ("helix", helix, {}),
            ("helix of pitch 1.5", replace(helix, rows=16, feed=24), {}),
            ("roll of 50°", replace(circle, roll=50, rows=72), {"detector_roll": 50}),
            ("roll of 2°, found", replace(circle, roll=2), {})]:
        figures[name + ": error"], figures[name + ": by fbp"] = scan.errors(fields) / level
    usual = replace(circle, step=3 if circle.cone else 1.5, center_offset=1.3)
    look = {**FBP, "prepare": "auto", "geometry": {"detector_roll": "auto", "direction": "auto"}}
    figures["findings in an aligned scan"] = len(usual.run(look)[0].findings)
    found = replace(usual, roll=0.5).run(look)[0].resolved["geometry"]
    figures["roll of 0.5°: pixels off at the ends"] = (
        np.radians(abs(found["detector_roll"] - 0.5)) * 28 + abs(found["center"] - 36.8))
    shaken = replace(usual, jitter=2)
    for name, scan in [("jitter of 2", shaken),
                       ("jitter of 2, ±70°", replace(shaken, first=-70, step=2, views=71))]:
        told, mended = scan.run(look, {**FBP, "geometry": {"shifts": "auto"}})
        off = scan.without_gauge(np.array(mended.resolved["geometry"]["shifts"]) - scan.shifts())
        figures[name + ": told"] = "motion" in [finding["kind"] for finding in told.findings]
        figures[name + ": pixels off"] = np.sqrt((off**2).sum(1).mean())
    if circle.cone:
        found = replace(circle, rows=72, row_offset=5.4).run(
            {**FBP, "geometry": {"center_row": "auto"}})[0].resolved["geometry"]
        figures["center_row: rows off"] = abs(found["center_row"] - 40.9)
    return figures


def quicker_of_two(scan: Path, request: Json) -> product.Result:
    return min((product.run(scan, request, watch_memory=True) for _ in range(2)),
               key=lambda result: result.seconds)


def print_costs(folder: Path) -> None:
    scan, views = folder / "scan.h5", 900
    product.phantom(scan, size=1024, columns=1024, rows=64, views=views, noise=0.01)
    shifts = np.random.default_rng(0).normal(0, 0.01, (views, 2)).tolist()
    spot = {"grid_center": [150, -100], "grid_size": 128}
    for label, base in (("fbp", FBP), ("no parameters", {})):
        plain = quicker_of_two(scan, base)
        cases: list[tuple[str, Json]] = [
            ("a roll of 0.01° and shifts", {"geometry": {"detector_roll": 0.01, "shifts": shifts}}),
            ("every 16th row", {"rows": {"step": 16}}), ("a spot of 128²", {"geometry": spot})]
        for name, request in cases:
            other = quicker_of_two(scan, {**base, **request})
            print(f"{label}, {plain.seconds:.1f} s; {name}: {other.seconds / plain.seconds:.2f} of "
                  f"its time, {other.peak_bytes / plain.peak_bytes:.2f} of its memory")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4, help="objects, each in both beams")
    options = parser.parse_args()
    with multiprocessing.Pool() as pool:
        runs = pool.map(measure, [Scan(seed, cone) for seed in range(options.seeds)
                                  for cone in (True, False)], 1)
    print("Errors are over the aligned circle's. Each is the median, with its range.")
    for name in runs[0] if runs else []:
        values = [float(run[name]) for run in runs if name in run]
        low, middle, high = np.quantile(values, [0, 0.5, 1])
        print(f"{name}: {middle:.2f} ({low:.2f} to {high:.2f})")
    with tempfile.TemporaryDirectory() as folder:
        print_costs(Path(folder))


if __name__ == "__main__":
    main()
