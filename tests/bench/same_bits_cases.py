"""The scans and the fixed list of requests that same_bits.py runs."""

import json
import subprocess
from typing import NamedTuple

import h5py
import numpy as np

PHANTOMS = {
    "parallel": "--size 24 --views 20 --noise 0.02",
    "clean": "--size 33 --views 12 --data paper",
    "large": "--size 72 --views 16 --noise 0.01",
    "dense": "--size 20 --views 260 --noise 0.02",
    "wide": "--size 32 --columns 22 --views 24 --noise 0.01",
    "fan": "--beam fan --size 20 --views 24 --noise 0.02",
    "cone": "--beam cone --size 12 --views 12 --noise 0.02",
    "big-cone": "--beam cone --size 34 --rows 18 --views 8 --noise 0.02",
    "stack": "--size 16 --rows 5 --views 12 --noise 0.03",
    "fan-stack": "--beam fan --size 16 --rows 4 --views 12 --noise 0.03",
    "tall": "--size 10 --rows 44 --views 8 --noise 0.03",
    "half": "--size 32 --views 40 --noise 0.01",
    "flawed": "--size 32 --rows 2 --views 30 --noise 0.01",
    "matrix": "--size 8 --views 9",
}


def replace(file, name, values):
    del file[name]
    file[name] = values


def make_half_acquisition(file):
    """A full turn with the axis near an edge: the second half mirrors the first."""
    sinogram, angles = file["sinogram"][()], file["geometry/angles"][()]
    cut = sinogram.shape[-1] // 2 - 6
    replace(file, "sinogram", np.concatenate([sinogram, sinogram[..., ::-1]])[..., cut:])
    replace(file, "geometry/angles", np.concatenate([angles, angles + 180]))
    replace(file, "geometry/center", file["geometry/center"][()] - cut)
    del file["geometry/grid_size"], file["truth"]


def add_flaws(file):
    """A stripe, a zinger, a value that is missing, and no centre."""
    sinogram = file["sinogram"][()]
    sinogram[..., 17] += 0.8
    sinogram[7, :, 25] += 30
    sinogram[11, 0, 20] = np.nan
    replace(file, "sinogram", sinogram)
    del file["geometry/center"]


def add_matrix(file):
    truth, shape = file["truth"][()].ravel(), file["sinogram"].shape
    random = np.random.RandomState(1)
    matrix = random.uniform(-0.2, 1, (np.prod(shape), truth.size))
    matrix *= random.uniform(size=matrix.shape) < 0.15
    rows, pixels = matrix.nonzero()
    file["matrix/indptr"] = np.searchsorted(rows, np.arange(len(matrix) + 1))
    file["matrix/indices"] = pixels
    file["matrix/data"] = matrix[rows, pixels].astype("f4")
    replace(file, "sinogram", (matrix @ truth).reshape(shape).astype("f4"))
    replace(file, "geometry/beam", "matrix")


def make_scans(program, folder):
    def run(words):
        subprocess.run([program, *words.split()], cwd=folder, check=True, capture_output=True)

    for name, options in PHANTOMS.items():
        run(f"phantom --output {name}.h5 {options}")
    for name, change in (("half", make_half_acquisition), ("flawed", add_flaws),
                         ("matrix", add_matrix)):
        with h5py.File(folder / f"{name}.h5", "r+") as file:
            change(file)
    for name in ("stack", "cone"):
        run(f"run {name}.h5 --output {name}-result.h5")


class Case(NamedTuple):
    scan: str
    request: dict
    options: tuple
    threads: int
    cpu: str
    refused: bool

    def __str__(self):
        return " ".join(filter(None, (self.scan, json.dumps(self.request), *self.options,
                                      f"threads={self.threads}", self.cpu)))


SHORT = {"tv": "solver.regularizer", "geometry": "geometry", "prepare": "prepare", "rows": "rows",
         "views": "views", "preview_row": "preview_row"}


def parse(line, refused=False):
    """A scan, then options of `ripgd run` and fields as path=value. A path that does not start
    with a key of SHORT is the solver's; `threads` and `cpu` are the run's."""
    scan, *words = line.split()
    fields = dict(word.split("=") for word in words if not word.startswith("--"))
    options = tuple(part for word in words if word.startswith("--") for part in word.split("="))
    threads, cpu, request = int(fields.pop("threads", 1)), fields.pop("cpu", ""), {}
    for path, text in fields.items():
        first, *rest = path.split(".")
        *parents, last = SHORT.get(first, f"solver.{first}").split(".") + rest
        place = request
        for name in parents:
            place = place.setdefault(name, {})
        try:
            place[last] = json.loads(text)
        except ValueError:
            place[last] = text
    return Case(scan, request, options, threads, cpu, refused)


BRIEF = "stop.cycles=3"
FIXED = f"{BRIEF} tv.weight=0.3"
STACK = "stack tv.dimensions=3"
FAN_STACK = "fan-stack tv.dimensions=3"

# Each goes to a slice, and to a volume.
METHODS = [
    "method=ripg1 order=cyclic relaxation=1.4 step.initial=0.05 step.decay=0.5 bounds.max=0.5",
    "method=ripg2 order=shuffle seed=3 scaling.rows=poisson bounds.support=circle",
    "method=ripg2 block=ray tv.apply=each-step scaling.columns=l2",
    "method=ipg2 order=random seed=5 bounds.max=0.6",
    "method=ipg2 fidelity=l1 tv.apply=cycle-gradient tv.steps=2",
    "method=pdhg",
    "method=pdhg fidelity=huber tv.kind=l1 scaling.rows=l2",
    "fidelity=projection tv.apply=each-view tv.smoothing_rule=sum tv.smoothing=0.01",
    "fidelity=gradient scaling.rows=l1 scaling.columns=l1",
    "fidelity=gradient block=ray order=cyclic tv.kind=tikhonov",
    "fidelity=distance tv.apply=cycle-prox",
    "fidelity=squared-distance tv.kind=l1 tv.apply=cycle-prox bounds=null",
    "fidelity=huber huber_mu=0.2 geometry.model=line",
    "block=7 order=shuffle tv.kind=tikhonov tv.apply=cycle-prox tv.steps=2",
    "block=all stop.cycles=1 scaling.columns=l1",
    "tv.apply=cycle-gradient geometry.model=line scaling.rows=l2 scaling.columns=l2",
    "tv.kind=l1 bounds.min=-0.1",
]
SLICES = ("parallel", "fan", "clean")
VOLUMES = ("cone", STACK, "cone", FAN_STACK)

# Each goes to every level of the kernels.
KERNELS = [f"large {FIXED} threads=2", f"parallel {FIXED} block=ray geometry.model=line",
           f"fan {FIXED} scaling.columns=l1", f"cone {FIXED}", f"{STACK} {FIXED} method=ripg2",
           "dense preset=fbp", "cone preset=fbp"]

ACCEPTED = [
    *(f"parallel preset={preset}" for preset in
      "auto tv robust art damped-art block-art sart sirt fbp".split()),
    *(f"{SLICES[i % 3]} {FIXED} {method}" for i, method in enumerate(METHODS)),
    *(f"{VOLUMES[i % 4]} {FIXED} {method} threads={1 + i % 2}" for i, method in enumerate(METHODS)),
    *(f"{line} cpu={cpu}" for line in KERNELS for cpu in ("generic", "avx2", "avx512")),
    *(f"{scan} {BRIEF}" for scan in ("dense", "wide", "half", "flawed", "cone", STACK, "matrix")),
    "fan", f"stack {BRIEF} threads=2", f"parallel {BRIEF} tv.strength=2 views.stop=13",
    f"parallel {BRIEF} views.step=4",
    f"matrix {FIXED} method=pdhg", f"matrix {FIXED} method=ipg2", "matrix preset=sart",
    "matrix preset=art block=5", f"matrix {BRIEF} tv.kind=tikhonov block=all",
    "fan preset=fbp window=shepp-logan views.stop=16", "half preset=fbp window=cosine",
    "wide method=fbp window=hamming relaxation=1.2", "stack preset=fbp window=hann threads=2",
    "large preset=fbp threads=2 bounds.min=0", "big-cone preset=fbp threads=2",
    f"big-cone {FIXED} threads=2", f"cone preset=sart {BRIEF}", f"cone preset=block-art {BRIEF}",
    f"cone {FIXED} tv.dimensions=2 start=zero margin=2 margin_slices=2",
    f"cone {FIXED} rows.start=2 rows.stop=8 preview_row=3 geometry.center=auto",
    f"cone {FIXED} prepare.bin=2 prepare.rings=5 prepare.outliers=3 views.step=2",
    f"cone {FIXED} geometry.grid_slices=7 geometry.grid_height=1.5 geometry.center_row=4.2"
    " geometry.detector_row_pixel=1.7",
    f"cone {FIXED} start.job=a --start=cone-result.h5",
    f"stack {FIXED} start.job=a --start=stack-result.h5",
    f"parallel {FIXED} method=ripg1 start=fbp window=ramp", f"wide {FIXED} margin=5 start=zero",
    f"tall {FIXED} tv.dimensions=3 slab=24 threads=2",
    f"tall {BRIEF} tv.dimensions=3 slab=30 preview_row=40",
    f"stack {FIXED} rows.start=1 rows.stop=4 preview_row=1 views.start=1 views.step=2",
    f"fan-stack {FIXED} prepare.bin=2 threads=2",
    f"flawed {FIXED} prepare.rings=auto prepare.outliers=auto",
    "flawed preset=fbp prepare.rings=9 prepare.outliers=4 prepare.bin=2",
    *(f"{scan} preset=fbp geometry.center=auto" for scan in ("half", "fan", "wide")),
    "parallel preset=fbp geometry.center=auto views.stop=12",
    f"parallel {FIXED} geometry.detector_pixel=0.2 geometry.length_unit=mm geometry.grid_size=17"
    " geometry.grid_pixel=0.3 geometry.center=15.8 bounds.max=2",
    f"parallel {FIXED} geometry.angles.start=0.1 geometry.angles.step=-0.157"
    " geometry.angle_unit=radians",
    f"parallel {FIXED} geometry.beam=fan geometry.source_to_axis=80"
    " geometry.source_to_detector=90",
    "parallel preset=fbp --geometry=fan.h5 geometry.angles.step=18",
    "stack preset=fbp --views=2:11 --kind=transmission",
    *(f"parallel preset=sart stop.{rule}" for rule in
      ("relative_residual=0.1", "change=0.02", "noise_level=0.08", "noise_level=auto", "rule=ncp",
       "seconds=1e-9")),
]

REFUSED = [
    *(f"parallel {fields}" for fields in (
        "relaxtion=1", "relaxation=2", "method=newton", "step=3", "geometry=a",
        "geometry.angles=[0,1]", 'geometry.angles=[0,"a"]', "geometry.angles.start=1",
        "geometry.angles.step=0", "geometry.beam=fan", "geometry.beam=matrix",
        "geometry.center=900", "geometry.grid_pixel=100", "views.stop=99", "preview_row=3",
        "prepare.bin=64", "method=fbp tv.kind=tv", "method=pdhg fidelity=gradient",
        "method=pdhg step.decay=1", "method=ipg2 block=view", "method=ipg2 relaxation=1.5",
        "method=ipg2 fidelity=gradient", "fidelity=huber block=view", "preset=art tv.weight=1",
        "bounds.min=2 bounds.max=1", "start.job=a", "start.job=a --start=stack-result.h5",
        "preset=sirt step.initial=1000")),
    *(f"matrix {fields}" for fields in (
        "preset=fbp", "start=fbp", "prepare.bin=2", "views.step=2", "geometry.grid_size=5",
        "tv.dimensions=3", "margin=2")),
    "fan geometry.source_to_detector=1", "fan geometry.grid_size=500", "fan margin=200",
    "cone geometry.center_row=5000", "cone geometry.grid_height=1e5", "stack rows.start=7",
    "tall tv.dimensions=3 slab=10", "absent",
]

CASES = [parse(line) for line in ACCEPTED] + [parse(line, refused=True) for line in REFUSED]
