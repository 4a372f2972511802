"""Whole jobs, from file to file, against the program of 0.1.0 and against gridrec."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, Iterator, Optional

import h5py
import numpy as np

import product
from product import Json
from speed_table import peers
from speed_table.bench import SYNCHROTRON, Bench, Problem
from speed_table.report import Line, duration, speedup

FBP: Json = {"solver": {"preset": "fbp"}}
STACK = replace(SYNCHROTRON, rows=32)
CONE = Problem(256, 256, 360, rows=256, beam="cone")


@dataclass(frozen=True)
class Task:
    what: str
    problem: Problem
    request: Json
    least: Optional[float]  # times the old program's speed
    error: Optional[float] = None  # the most, over the old program's
    gridrec: Optional[float] = None  # the least speed, over gridrec's
    threads: int = 1


def error_of(path: Path, image: product.Floats) -> float:
    with h5py.File(path) as file:
        truth = file["truth"][()].reshape(-1, *image.shape[1:])
    wrong = sum(float(np.sum((plane - truth[k % len(truth)]) ** 2, dtype=float))
                for k, plane in enumerate(image))
    return float(np.sqrt(wrong / len(image) / np.mean(np.sum(truth**2, (1, 2), dtype=float))))


def lines(bench: Bench, task: Task) -> Iterator[Line]:
    path = bench.path(task.problem)
    ours = bench.job(task.problem, task.request, task.threads)
    old = bench.old and product.run(path, task.request, task.threads, program=bench.old)
    yield speedup(task.what, ours.seconds, "0.1.0", old.seconds if old else None, task.least)
    mine, theirs = error_of(path, ours.image), error_of(path, old.image) if old else None
    yield Line("… its error", f"{mine:.4f}", f"0.1.0: {theirs:.4f}" if theirs else "",
               theirs and mine / theirs, most=task.error)
    if task.gridrec:
        rows = task.problem.rows
        yield speedup("… a row", ours.seconds / rows, "gridrec",
                      peers.tomopy_gridrec(bench, replace(task.problem, rows=1), rows),
                      task.gridrec)
    other = bench.job(task.problem, task.request, 3 - task.threads).seconds
    one, two = (ours.seconds, other) if task.threads == 1 else (other, ours.seconds)
    yield Line("… on two threads", duration(two), f"one: {duration(one)}", one / two, 1.8)


def row(task: Task) -> Callable[[Bench], Iterator[Line]]:
    return lambda bench: lines(bench, task)


ROWS = {
    "stack": row(Task("32 rows of `synchrotron`, no parameters", STACK, {}, 12, 1.05, 0.2)),
    "small-stack": row(Task("8 rows of 1024 columns and 900 views, no parameters",
                            Problem(1024, 1024, 900, rows=8), {}, 7, 1.05, 0.2)),
    "slice": row(Task("a `synchrotron` slice, no parameters, two threads", SYNCHROTRON, {}, 5,
                      1.05, threads=2)),
    "stack-fbp": row(Task("32 rows of `synchrotron` by `fbp`", STACK, FBP, None, gridrec=0.5)),
    "cone": row(Task("a cone of 256³ from 360 views, no parameters", CONE, {}, 10, 1)),
    "cone-fdk": row(Task("that cone by FDK", CONE, FBP, 6))}
