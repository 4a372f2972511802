#!/usr/bin/python3
"""Draws docs/defects.png: a slice with each defect, and the same mended."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import product
from defect_table import faults, scenes
from defect_table.scenes import Random
from product import Json

SETUP = scenes.Setup()
WIDTH = 3  # of the wide sample, in detectors
PHASE: Json = {
    "geometry": {"detector_pixel": faults.MICRONS, "length_unit": "um"},
    "prepare": {"phase": {"delta_beta": faults.DELTA_BETA, "energy": faults.KEV,
                          "distance": faults.DISTANCE}}}


def pin(scan: faults.Scan, random: Random) -> None:
    del random
    scan.integrals += scenes.project([scenes.Ellipsoid(70, 0.2, 0.1, 0.1, 0.1)], SETUP)


def widen(scan: faults.Scan, random: Random) -> None:
    scan.integrals = scenes.project(scenes.wide(random, WIDTH), SETUP, 1)


# Each with its request, and the top of its window over the body's value.
PANELS: list[tuple[str, faults.Fault, Json, float]] = [
    ("rings", faults.mixed, {}, 2), ("outliers", faults.zingers, {}, 2),
    ("beam-drift", faults.drift, {}, 2), ("starvation", pin, {}, 100),
    ("hardening", faults.hardening, {"prepare": {"hardening": "auto"}}, 1.3),
    ("phase-fringes", faults.fringes, PHASE, 2 / 25),
    ("truncation", widen, {"geometry": {"object_size": WIDTH * SETUP.columns}}, 2.2 / WIDTH)]


def main() -> None:
    clean = scenes.project(scenes.body(np.random.default_rng(0)), SETUP)
    figure, axes = plt.subplots(2, len(PANELS), figsize=(1.7 * len(PANELS), 3.7))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.h5")
        for pair, (name, fault, request, top) in zip(axes.T, PANELS):
            scan = faults.Scan(SETUP, clean.copy(), 2e4)
            fault(scan, np.random.default_rng(2))
            scan.write(path, np.random.default_rng(0))
            for axis, job in zip(pair, ({"prepare": "none"}, request)):
                axis.imshow(product.run(path, job).image[0], cmap="gray", vmin=0,
                            vmax=top * 1.4 / SETUP.columns)
                axis.set_axis_off()
            pair[0].set_title(name)
    figure.tight_layout(pad=0.2)
    figure.savefig(Path(__file__).resolve().parents[2] / "docs/defects.png", dpi=90)


if __name__ == "__main__":
    main()
