"""The rows that compare with other programs."""

import subprocess
from dataclasses import replace
from typing import Callable, Iterator, Optional

import product
from speed_table import peers
from speed_table.bench import SMALL, SPARSE, SYNCHROTRON, Bench, Problem
from speed_table.report import Line, duration, speedup

GOAL = 0.053
# What bench_cycle calls `quick`. Like svmbir's settings, it comes from a search against the truth.
QUICK: product.Json = {
    "method": "ripg1", "start": "fbp", "relaxation": 1.99, "step": {"initial": 0.07, "decay": 1.7},
    "regularizer": {"weight": 2.1, "smoothing": 1e-3}, "bounds": {"min": 0, "support": "circle"}}


def cycle_lines(bench: Bench, what: str, problem: Problem, method: str, algorithm: str,
                least: Optional[float]) -> Iterator[Line]:
    cycle = bench.cycle(problem, method)
    astra = peers.astra_sweep(bench, problem, algorithm)
    yield speedup(what, cycle.alone, f"ASTRA {algorithm}", astra, least)
    yield speedup("… with its residual", cycle.measured, f"ASTRA {algorithm}", astra)
    yield speedup("…", cycle.alone, "TomoPy art", peers.tomopy_art(bench, problem))
    yield speedup("…", cycle.alone, "scikit-image SART", peers.skimage_sart(bench, problem))
    if problem != SYNCHROTRON:  # whose matrix would take 60 GB
        stored = min(min(run["cycle"]) for run in bench.bare(problem, "csr"))
        yield speedup("…", cycle.alone, "a CSR sweep", stored)
    yield Line("… set-up, once for all rows", duration(cycle.setup))


def sparse(bench: Bench) -> Iterator[Line]:
    least = {"avx512": 25, "avx2": 12}.get(bench.kernels())
    return cycle_lines(bench, "a block cycle with TV, `sparse`", SPARSE, "view", "SART", least)


def synchrotron(bench: Bench) -> Iterator[Line]:
    what = "a block cycle with TV, `synchrotron`"
    return cycle_lines(bench, what, SYNCHROTRON, "view", "SART", 25)


def rays(bench: Bench) -> Iterator[Line]:
    return cycle_lines(bench, "a ray-by-ray cycle, `small`", SMALL, "ray", "ART", 15)


def error(bench: Bench) -> Iterator[Line]:
    what = f"time to an error of {GOAL}, `sparse`, set-up included"
    runs = bench.bare(SPARSE, "quick", truth=True, cycles=20, weight=2.1, step=0.07)
    errors = runs[0]["error"]
    cycles = next((k + 1 for k, value in enumerate(errors) if value <= GOAL), None)
    if cycles is None:
        yield Line(what, f"not reached: {min(errors):.4f}", least=200)
        return
    bench.note(f"ripgd reached an error of {errors[cycles - 1]:.4f} in {cycles} cycles, "
               f"with {QUICK}.")
    ours = min(run["setup"][0] + sum(run["cycle"][:cycles]) for run in runs)
    theirs = peers.svmbir_to_error(bench, SPARSE, GOAL)
    yield speedup(what, ours, "svmbir, tuned", theirs, 200)
    job = {"solver": {**QUICK, "stop": {"cycles": cycles}}}
    yield speedup("… as `ripgd run`, from file to file", bench.job(SPARSE, job).seconds,
                  "svmbir, tuned", theirs)


def fbp(bench: Bench) -> Iterator[Line]:
    runs = bench.bare(SYNCHROTRON, "fbp", cycles=1)
    theirs = peers.tomopy_gridrec(bench, SYNCHROTRON, 1)
    yield speedup("`fbp`, `synchrotron`, set-up included",
                  min(run["setup"][0] + run["cycle"][0] for run in runs), "TomoPy gridrec",
                  theirs, 1)
    yield speedup("… each further row", min(run["cycle"][0] for run in runs),
                  "gridrec, a row of four", peers.tomopy_gridrec(bench, SYNCHROTRON, 4))
    yield speedup("… the first row with its residual",
                  min(run["setup"][0] + run["cycle"][0] + run["measure"][0] for run in runs),
                  "TomoPy gridrec", theirs)


def auto_lines(bench: Bench, name: str, problem: Problem, threads: int, sweeps: float,
               of_fbp: Optional[float]) -> Iterator[Line]:
    scan = bench.scan(problem)
    result = bench.job(problem, {}, threads)
    sweep = peers.astra_sweep(bench, problem, "SART")
    yield speedup(f"no parameters, `{name}`, {threads} thread(s), from file to file",
                  result.seconds, f"{sweeps:g} ASTRA SART sweeps", sweep and sweep * sweeps, 1)
    ours = scan.error(result.image[0])
    direct = scan.error(bench.job(problem, {"solver": {"preset": "fbp"}}, threads).image[0])
    yield Line("… its error", f"{ours:.4f}", f"`fbp`: {direct:.4f}", ours / direct, most=of_fbp)


def auto_synchrotron(bench: Bench) -> Iterator[Line]:
    return auto_lines(bench, "synchrotron", SYNCHROTRON, 2, 0.25, 0.5)


def auto_sparse(bench: Bench) -> Iterator[Line]:
    return auto_lines(bench, "sparse", SPARSE, 1, 12, None)


def beam_figures(bench: Bench, beam: str) -> dict[str, str]:
    """The line of bench_beams, whose times are already the least of several cycles."""
    printed = subprocess.check_output([product.BUILD / "tests/bench_beams", beam], text=True)
    heading, figures = printed.splitlines()
    return dict(zip(heading.split(), figures.split()))


def beams(bench: Bench) -> Iterator[Line]:
    astra = peers.astra_sweep(bench, replace(SPARSE, beam="fan"), "SART")
    fan, cone = (beam_figures(bench, beam) for beam in ("fan", "cone"))
    yield speedup("a fan-beam cycle with TV, `sparse`", float(fan["s/cycle"]), "ASTRA fan SART",
                  astra, 12)
    ours = float(cone["ns/update"])
    theirs = astra and 1e9 * astra / (SPARSE.size**2 * SPARSE.views)
    yield Line("a voxel and view of a cone-beam cycle, 256³ from 180 views", f"{ours:.3f} ns",
               "ASTRA fan SART, a pixel and view: " + (f"{theirs:.2f} ns" if theirs else "missing"),
               theirs and theirs / ours, 3)
    yield Line("… its memory beyond the data", f"{cone['volumes']} volumes", "4 volumes",
               float(cone["volumes"]) / 4, most=1)


ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    "sparse": sparse, "synchrotron": synchrotron, "rays": rays, "error": error, "fbp": fbp,
    "auto-synchrotron": auto_synchrotron, "auto-sparse": auto_sparse, "beams": beams}
