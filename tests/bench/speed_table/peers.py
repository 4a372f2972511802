"""Other programs on the same problems, each on one thread and at its best.

A function here gives seconds, or None where its peer cannot be imported. Only the iteration is
timed: geometries, projectors and arrays are made beforehand.
"""

import functools
import importlib
import time
from typing import Any, Callable, Optional

import h5py
import numpy as np
from skimage.transform import iradon_sart

from product import Floats
from speed_table.bench import Bench, Problem, Scan

SUBSET_VIEWS = 50
# Found by a search against the truth of `sparse`, for the least time to an error of 0.053.
SVMBIR_TUNED: dict[str, Any] = {"p": 1.0, "T": 0.5, "sharpness": -0.5, "snr_db": 40.0,
                                "relax_factor": 1.8}
SVMBIR_ITERATIONS = (20, 23, 26, 29, 32, 36, 42, 50, 70, 100)


@functools.cache
def load(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def versions() -> str:
    return ", ".join(f"{name} {getattr(load(name), '__version__', 'not installed')}"
                     for name in ("astra", "tomopy", "svmbir", "skimage"))


def sweep(bench: Bench, problem: Problem, peer: str,
          timer: Callable[[Floats, Floats], float]) -> Optional[float]:
    """One pass through all views. Its cost is linear in them, so a long one is sampled."""
    if (peer, problem) not in bench.peer_times:
        scan = bench.scan(problem)
        long = problem.size**2 * problem.views > 1e9 and not bench.full
        step = problem.views // SUBSET_VIEWS if long else 1
        angles = scan.angles[::step]
        if long:
            bench.note(f"At grid {problem.size}, sweeps of the peers were timed on {len(angles)} "
                       f"of {problem.views} views, evenly spread, and scaled; --full times all.")
        seconds = timer(np.ascontiguousarray(scan.sinogram[::step]), angles)
        bench.peer_times[peer, problem] = seconds * problem.views / len(angles)
    return bench.peer_times[peer, problem]


def astra_geometry(scan: Scan, angles: Floats) -> tuple[Any, tuple[str, ...]]:
    """The geometry, and the projectors that could be the fastest on it."""
    astra, columns = load("astra"), scan.problem.columns
    if scan.problem.beam == "parallel":
        return astra.create_proj_geom("parallel", 1.0, columns, angles), ("line", "linear")
    with h5py.File(scan.path) as file:
        pitch, axis, detector = (float(file["geometry"][name][()]) for name in
                                 ("detector_pixel", "source_to_axis", "source_to_detector"))
    return (astra.create_proj_geom("fanflat", pitch, columns, angles, axis, detector - axis),
            ("line_fanflat",))


def astra_sweep(bench: Bench, problem: Problem, algorithm: str) -> Optional[float]:
    """SART or ART, with the faster of ASTRA's projectors."""
    astra = load("astra")

    def timer(sinogram: Floats, angles: Floats) -> float:
        rays, kinds = astra_geometry(bench.scan(problem), angles)
        grid = astra.create_vol_geom(problem.size, problem.size)
        steps = sinogram.size if algorithm == "ART" else len(angles)
        times = []
        for kind in kinds:
            solver = astra.algorithm.create({
                "type": algorithm, "ProjectorId": astra.create_projector(kind, rays, grid),
                "ProjectionDataId": astra.data2d.create("-sino", rays, sinogram),
                "ReconstructionDataId": astra.data2d.create("-vol", grid, 0)})
            times.append(bench.least(functools.partial(astra.algorithm.run, solver, steps)))
            astra.clear()
        return min(times)

    return sweep(bench, problem, f"astra {algorithm}", timer) if astra else None


def tomopy_recon(size: int, sinograms: Floats, angles: Floats, algorithm: str) -> None:
    load("tomopy").recon(sinograms, angles, algorithm=algorithm, sinogram_order=True,
                         num_gridx=size, num_gridy=size, ncore=1)


def tomopy_art(bench: Bench, problem: Problem) -> Optional[float]:
    def timer(sinogram: Floats, angles: Floats) -> float:
        return bench.least(lambda: tomopy_recon(problem.size, sinogram[None], angles, "art"))

    return sweep(bench, problem, "tomopy", timer) if load("tomopy") else None


def tomopy_gridrec(bench: Bench, problem: Problem, rows: int) -> Optional[float]:
    """Seconds a row. It transforms two rows for the price of one."""
    if not load("tomopy"):
        return None
    scan = bench.scan(problem)
    stack = np.stack([scan.sinogram] * rows)
    return bench.least(lambda: tomopy_recon(problem.size, stack, scan.angles, "gridrec")) / rows


def skimage_sart(bench: Bench, problem: Problem) -> Optional[float]:
    """Its grid is as wide as its detector, so it gets the middle columns alone."""
    def timer(sinogram: Floats, angles: Floats) -> float:
        first = (problem.columns - problem.size) // 2
        data = np.ascontiguousarray(sinogram[:, first:first + problem.size].T)
        return bench.least(lambda: iradon_sart(data, np.degrees(angles)))

    return sweep(bench, problem, "skimage", timer)


def svmbir_recon(bench: Bench, scan: Scan, **options: Any) -> tuple[float, float]:
    """The seconds and the error of one reconstruction."""
    size = scan.problem.size
    began = time.perf_counter()
    image = load("svmbir").recon(
        scan.sinogram[:, None], -scan.angles.astype(float), num_rows=size, num_cols=size,
        roi_radius=size / 2, stop_threshold=0.0, num_threads=1, verbose=0,
        svmbir_lib_path=str(bench.folder / "svmbir"), **options)[0]
    seconds = time.perf_counter() - began
    turns = [np.rot90(side, k) for side in (image, image.T) for k in range(4)]
    return seconds, min(scan.error(turn) for turn in turns)  # its axes lie otherwise than ours


def svmbir_to_error(bench: Bench, problem: Problem, goal: float) -> Optional[float]:
    """With its matrix cached, and the fewest iterations that reach the error."""
    if not load("svmbir"):
        return None
    scan = bench.scan(problem)
    for iterations in SVMBIR_ITERATIONS:
        options = {**SVMBIR_TUNED, "max_iterations": iterations}
        error = svmbir_recon(bench, scan, **options)[1]
        if error <= goal:
            break
    bench.note(f"svmbir reached an error of {error:.4f} with {options}.")
    return min(svmbir_recon(bench, scan, **options)[0] for _ in range(bench.repeats))
