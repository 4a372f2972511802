#!/usr/bin/python3
"""Prints how often defects are missed or falsely found, and the error that mending them leaves.

Five kinds of object are each scanned in a parallel beam, a fan and a cone, at three doses. sarepy
is run beside ripgd where Python can import it.
"""

import argparse
import multiprocessing
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Optional

import numpy as np

from defect_table import faults, scenes
from defect_table.trials import Case

# Each defect with the finding that it should draw.
DEFECTS: dict[str, tuple[faults.Fault, str]] = {
    "stuck pixels": (faults.stuck, "rings"), "thin stripes": (faults.thin, "rings"),
    "broad stripes": (faults.broad, "rings"), "changing stripes": (faults.changing, "rings"),
    "all of those": (faults.mixed, "rings"), "zingers": (faults.zingers, "outliers"),
    "a beam that decays": (faults.decay, "beam-drift"),
    "a profile that drifts": (faults.drift, "beam-drift"),
    "hardening": (faults.hardening, "hardening"), "fringes": (faults.fringes, "phase-fringes"),
    "motion": (faults.motion, "motion")}
Figures = dict[tuple[str, str], float]


def measure(task: tuple[Case, Optional[Path], bool]) -> Figures:
    case, old, with_defects = task
    clean = case.run(case.scan(), {})
    figures: Figures = {("none", "wrong"): bool(clean.kinds)}
    if old:
        figures["none", "over 0.1.0"] = clean.error / case.run(case.scan(), {}, old).error
    if clean.kinds or figures.get(("none", "over 0.1.0"), 0) > 1.03:
        print(f"harm to {case.name} {case.seed}: {clean.kinds}, {list(figures.values())[1:]}")
    if not with_defects:
        return figures
    for name, (fault, kind) in DEFECTS.items():
        path = case.scan(fault)
        outcome = case.run(path, {})
        figures[name, "wrong"] = kind not in outcome.kinds
        if kind in ("rings", "outliers", "beam-drift", "hardening"):
            figures[name, "left alone"] = case.run(path, {"prepare": "none"}).error / clean.error
            if kind == "hardening":
                outcome = case.run(path, {"prepare": {"hardening": "auto"}})
            figures[name, "mended"] = outcome.error / clean.error
        if fault is faults.mixed and (peer := case.by_sarepy(path)):
            figures[name, "over sarepy"] = outcome.error / peer
    return figures


def print_faint(folder: Path) -> None:
    """Only a large and noisy slice is restored."""
    for case in [Case(folder, name, *how) for how in ((0, False), (1, True))
                 for name in ("body", "foam")]:
        kept = [case.faint_signal({"solver": {"regularizer": {"restore": word}}})
                for word in ("auto", "none")]
        print(f"faint discs in a {case.name} of {case.setup.columns} columns keep {kept[0]:.2f} "
              f"of their signal; without restoring, {kept[1]:.2f}")


def describe(what: str, values: list[float]) -> str:
    if what == "wrong":
        return f"wrong in {sum(values):.0f} of {len(values)}"
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return f"{what} {middle:.2f} ({low:.2f} to {high:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6, help="scans of each kind with defects")
    parser.add_argument("--sound", type=int, default=24, help="scans of each kind without")
    parser.add_argument("--old", type=Path, help="the program of 0.1.0, to compare errors with")
    options = parser.parse_args()
    table: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder, multiprocessing.Pool() as pool:
        tasks = [(Case(Path(folder), name, seed), options.old if seed < 12 else None,
                  seed < options.seeds)
                 for seed in range(max(options.seeds, options.sound)) for name in scenes.SCENES]
        for figures in pool.imap(measure, tasks):
            for (defect, what), value in figures.items():
                table[defect][what].append(value)
        print_faint(Path(folder))
    print("Errors are over the clean scan's unless stated, as the median with its range.")
    for defect, columns in table.items():
        print(f"{defect}: " + "; ".join(describe(*column) for column in columns.items()))


if __name__ == "__main__":
    main()
