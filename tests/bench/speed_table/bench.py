"""The problems, and what every row of the table shares."""

import json
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable, Optional

import h5py
import numpy as np

import product
from product import Floats, Json


@dataclass(frozen=True)
class Problem:
    size: int
    columns: int
    views: int
    noise: float = 0.01
    rows: int = 1
    beam: str = "parallel"


SMALL = Problem(256, 362, 120, 0.02)
SPARSE = Problem(512, 724, 60)
SYNCHROTRON = Problem(2048, 2048, 1500)


@dataclass(frozen=True)
class Scan:
    problem: Problem
    path: Path
    sinogram: Floats  # (views, columns), of the middle row
    angles: Floats  # radians
    truth: Floats

    def error(self, image: Floats) -> float:
        return float(np.linalg.norm(image - self.truth) / np.linalg.norm(self.truth))


@dataclass(frozen=True)
class Cycle:
    """Seconds, each the least that was seen."""
    setup: float
    alone: float
    measured: float  # with the residual that a cycle event reports


def tv_job(cycles: int) -> Json:
    """The request for what bench_cycle calls `view`."""
    return {"solver": {
        "method": "ripg1", "fidelity": "l2", "block": "view", "order": "golden", "relaxation": 1.9,
        "step": {"initial": 0.03, "decay": 1}, "bounds": {"min": 0}, "start": "zero",
        "regularizer": {"kind": "tv", "weight": 5, "smoothing": 1e-4, "apply": "each-step"},
        "stop": {"cycles": cycles}}}


@dataclass
class Bench:
    folder: Path
    repeats: int
    full: bool
    old: Optional[Path] = None  # another build's program, to compare with
    notes: list[str] = field(default_factory=list)
    peer_times: dict[tuple[str, Problem], Optional[float]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def least(self, work: Callable[[], object]) -> float:
        times = []
        for _ in range(self.repeats):
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
        return min(times)

    def path(self, problem: Problem) -> Path:
        path = self.folder / ("-".join(map(str, vars(problem).values())) + ".h5")
        if not path.exists():
            product.phantom(path, **vars(problem))
        return path

    def scan(self, problem: Problem) -> Scan:
        path = self.path(problem)
        with h5py.File(path) as file:
            data = file["sinogram"][()].reshape(problem.views, -1, problem.columns)
            truth = file["truth"][()].reshape(-1, problem.size, problem.size)
            angles = np.radians(file["geometry/angles"][()]).astype(np.float32)
        scan = Scan(problem, path, data[:, problem.rows // 2].copy(), angles,
                    truth[len(truth) // 2])
        if not path.with_suffix(".truth").exists():
            data.transpose(1, 0, 2).astype(np.float32).tofile(path.with_suffix(".sinogram"))
            scan.truth.astype(np.float32).tofile(path.with_suffix(".truth"))
        return scan

    def bare(self, problem: Problem, method: str, repeats: int = 0, truth: bool = False,
             **options: Any) -> list[Json]:
        """The reports of several runs of bench_cycle."""
        path = self.scan(problem).path
        request = {"sinogram": str(path.with_suffix(".sinogram")), "method": method,
                   "size": problem.size, "columns": problem.columns, "views": problem.views,
                   "rows": problem.rows, **options}
        if truth:
            request["truth"] = str(path.with_suffix(".truth"))
        command = [str(product.BUILD / "tests/bench_cycle"), json.dumps(request)]
        return [json.loads(subprocess.check_output(command))
                for _ in range(repeats or self.repeats)]

    def cycle(self, problem: Problem, method: str, threads: int = 1) -> Cycle:
        cycles = 1 if problem.size**2 * problem.views > 1e9 else 5
        runs = self.bare(problem, method, threads=threads, cycles=cycles)
        return Cycle(min(run["setup"][0] for run in runs), min(min(run["cycle"]) for run in runs),
                     min(min(np.add(run["cycle"], run["measure"])) for run in runs))

    def job(self, problem: Problem, request: Json, threads: int = 1) -> product.Result:
        """The fastest of several `ripgd run`."""
        path = self.path(problem)
        return min((product.run(path, request, threads) for _ in range(self.repeats)),
                   key=lambda result: result.seconds)

    def kernels(self) -> str:
        return str(self.bare(Problem(32, 32, 8), "view", repeats=1)[0]["kernels"])
