"""One object in one beam, scanned with and without a defect."""

import functools
import importlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Optional

import h5py
import numpy as np

import product
from defect_table import faults, scenes
from defect_table.scenes import Array, Setup
from product import Json

SETUPS = [Setup(), Setup(128, 180, offset=2.3), Setup(192, 360, "fan", degrees=360),
          Setup(128, 240, "cone", 12, 360)]
PHOTONS = [2e4, 2e3, 1e6]
SAREPY_SIZES = [(21, 5), (31, 11), (61, 21)]


@dataclass(frozen=True)
class Outcome:
    error: float  # in the middle slice
    kinds: list[str]
    image: Array


@dataclass(frozen=True)
class Case:
    folder: Path
    name: str
    seed: int
    large: bool = False

    @property
    def setup(self) -> Setup:
        return Setup(512, 720) if self.large else SETUPS[self.seed % len(SETUPS)]

    @functools.cached_property
    def scene(self) -> scenes.Scene:
        return scenes.SCENES[self.name](np.random.default_rng(self.seed))

    @functools.cached_property
    def integrals(self) -> Array:
        return scenes.project(self.scene, self.setup, 2)

    @functools.cached_property
    def truth(self) -> Array:
        return scenes.picture(self.scene, self.setup, self.setup.rows // 2)

    def scan(self, fault: Optional[faults.Fault] = None) -> Path:
        path = self.folder / f"{self.name}-{self.seed}.h5"
        scan = faults.Scan(self.setup, self.integrals.copy(), PHOTONS[self.seed % len(PHOTONS)])
        if fault:
            fault(scan, np.random.default_rng([self.seed, *self.name.encode()]))
        scan.write(path, np.random.default_rng(self.seed))
        return path

    def run(self, path: Path, request: Json, program: Optional[Path] = None) -> Outcome:
        geometry = {**self.setup.geometry(), **request.get("geometry", {})}
        result = product.run(path, {**request, "geometry": geometry},
                             program=program or product.BUILD / "ripgd")
        image = result.image[len(result.image) // 2].astype(float)
        error = float(np.linalg.norm(image - self.truth) / np.linalg.norm(self.truth))
        return Outcome(error, [finding["kind"] for finding in result.findings], image)

    def by_sarepy(self, path: Path) -> Optional[float]:
        """The least error that `remove_all_stripe` leaves, over several sizes."""
        try:
            peer = importlib.import_module("sarepy.prep.stripe_removal_original")
        except ImportError:
            return None
        with h5py.File(path) as file:
            data, flat, dark = (file[f"exchange/data{end}"][()] for end in ("", "_white", "_dark"))
        integrals = -np.log((data - dark.mean(0)) / (flat.mean(0) - dark.mean(0)))
        errors = []
        for sizes in SAREPY_SIZES:
            with h5py.File(path.with_suffix(".peer"), "w") as file:
                file["geometry/angles"] = self.setup.angles
                file["sinogram"] = np.stack([peer.remove_all_stripe(row, 3, *sizes)
                                             for row in integrals.swapaxes(0, 1)], 1)
            errors.append(self.run(path.with_suffix(".peer"), {"prepare": "none"}).error)
        return min(errors)

    def faint_signal(self, request: Json, program: Optional[Path] = None) -> float:
        """The share that discs of 10 % contrast, with radii of one and two pixels, keep."""
        random, half = np.random.default_rng(self.seed), self.setup.columns / 2
        body = np.isclose(self.truth, 0.7 / half)
        for axis in (0, 1):
            body = np.logical_and.reduce([np.roll(body, shift, axis) for shift in range(-4, 5)])
        faint = replace(self)
        for k, (y, x) in enumerate(random.choice(np.argwhere(body), 12)):
            radius = (1 + k % 2) / half
            faint.scene.append(
                scenes.Ellipsoid(0.1, (x + 0.5) / half - 1, 1 - (y + 0.5) / half, radius, radius))
        discs = faint.truth - self.truth
        image = faint.run(faint.scan(), request, program).image
        return float(np.sum((image - self.truth) * discs) / np.sum(discs**2))
