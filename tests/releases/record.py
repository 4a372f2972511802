"""Pins a release: records what it wrote and answered, for test_releases.py.

    PYTHONPATH=tests/support python3 tests/releases/record.py PROGRAM

PROGRAM is built from the release's commit. The recording goes to tests/releases/VERSION/, and never
changes afterwards, but for its corrections.txt.
"""

import base64
import json
import lzma
import sys
import tarfile
import tempfile
from pathlib import Path

import h5py
import numpy
import requests

import surface
from deployment import Daemon, flags, run, wait_until

SCANS = {
    "parallel": {"size": 24, "views": 36, "rows": 3, "noise": 0.02},
    "fan": {"size": 24, "views": 40, "beam": "fan", "noise": 0.01},
    "cone": {"size": 12, "views": 24, "beam": "cone", "noise": 0.01},
}
FEW = {"stop": {"cycles": 4}}
TV = {"kind": "tv", "weight": 0.05}
REQUESTS = [
    *(("parallel", {"solver": {"preset": preset, **FEW}})
      for preset in ["art", "damped-art", "block-art", "sart", "sirt", "tv", "robust"]),
    *((scan, request) for scan in SCANS for request in [{}, {"solver": {"preset": "fbp"}}]),
    ("parallel", {"solver": {"method": "ripg2", "regularizer": TV, "order": "shuffle", **FEW}}),
    ("parallel", {"solver": {"method": "ipg2", "bounds": {"min": 0, "max": 0.9}, **FEW}}),
    ("parallel", {"solver": {"method": "pdhg", "regularizer": TV, **FEW}}),
    ("parallel", {"solver": {"regularizer": {**TV, "dimensions": 3}, **FEW}}),
    ("parallel", {"geometry": {"center": "auto", "model": "line", "grid_size": 24},
                  "prepare": {"rings": "auto", "outliers": "auto"}, "solver": FEW}),
    ("parallel", {"prepare": {"bin": 2}, "views": {"start": 1, "step": 2}, "solver": FEW}),
    ("parallel", {"geometry": {"detector_pixel": 0.25, "grid_pixel": 0.3, "length_unit": "mm"},
                  "rows": {"start": 1, "stop": 3}, "solver": FEW}),
    ("fan", {"solver": {"preset": "sart", **FEW}}),
    ("cone", {"rows": {"start": 2, "stop": 8}, "solver": FEW}),
    ("cone", {"geometry": {"center_row": 3}, "solver": {"preset": "fbp"}}),
    ("counts", {}),
]
# Small to store, and slow enough to be stopped half way.
SLOW = {"solver": {"method": "ripg1", "relaxation": 1, "step": {"initial": 0.05, "decay": 1},
                   "regularizer": {**TV, "apply": "cycle-prox", "steps": 5000},
                   "stop": {"cycles": 12}}}
DIVERGING = {"solver": {"preset": "sirt", "step": {"initial": 1e6}}}
TUS = {"Tus-Resumable": "1.0.0"}


def write_counts(path, native):
    """The same object as a camera records it, in the layout of Data Exchange."""
    with h5py.File(native) as file:
        lines, angles = file["sinogram"][()], file["geometry/angles"][()]
    frame = numpy.ones((3, *lines.shape[1:]))
    with h5py.File(path, "w") as file:
        file["exchange/data"] = (100 + 20000 * numpy.exp(-lines / 5)).round().astype("u2")
        file["exchange/data_white"] = (20100 * frame).astype("u2")
        file["exchange/data_dark"] = (100 * frame).astype("u2")
        file["exchange/theta"] = angles


def end(daemon, state, **request):
    job = daemon.end_of(daemon.submit(**request))
    assert job["state"] == state, job
    return job["id"]


def paths_of(job):
    tails = ["", "/history", "/history.csv", "/iterates"]
    if job["state"] == "succeeded":
        tails += ["/result.h5", "/result.npy", "/slices/0.npy", "/iterates/latest.npy"]
    return [f"/v1/jobs/{job['id']}{tail}" for tail in tails]


def begin_upload(daemon, content):
    headers = {**TUS, "Upload-Length": str(len(content)),
               "Upload-Metadata": "name " + base64.b64encode(b"resumed").decode()}
    path = requests.post(f"{daemon.url}/v1/uploads", headers=headers).headers["Location"]
    headers = {**TUS, "Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
    assert requests.patch(daemon.url + path, headers=headers, data=content[:1000]).ok
    return path


def fill(daemon, scans):
    """Leaves a job in every state, and returns what the test needs to know."""
    datasets = {scan.stem: daemon.upload(scan) for scan in sorted(scans.iterdir())}
    parallel = datasets["parallel"]
    geometry = daemon.call("POST", "/v1/geometries", json={"center": 16.25}).json()["id"]
    pictures = [end(daemon, "succeeded", dataset=datasets[scan], **request)
                for scan, request in REQUESTS]
    end(daemon, "failed", dataset=parallel, **DIVERGING)
    daemon.headers = {"Idempotency-Key": "pinned"}
    keyed = end(daemon, "succeeded", dataset=parallel, name="Probe № 7", solver=FEW)
    daemon.headers = {}
    later = {"dataset": parallel, "geometry": geometry,
             "solver": {"preset": "sart", "start": {"job": pictures[0]}, **FEW}}
    undisturbed = {"interrupted": end(daemon, "succeeded", dataset=parallel, **SLOW),
                   "queued": end(daemon, "succeeded", **later)}
    upload = begin_upload(daemon, (scans / "fan.h5").read_bytes())

    unfinished = {"interrupted": daemon.submit(dataset=parallel, **SLOW),
                  "queued": daemon.submit(**later)}
    daemon.call("POST", f"/v1/jobs/{daemon.submit(dataset=parallel)}/cancel")
    wait_until(lambda: (daemon.job(unfinished["interrupted"])["rows"] or {}).get("done"), "a row")
    daemon.stop()
    assert list(daemon.data.glob(f"jobs/{unfinished['interrupted']}/work/slice-*.state"))
    return {"datasets": datasets, "geometry": geometry, "pictures": pictures, "keyed": keyed,
            "upload": upload, "unfinished": unfinished, "undisturbed": undisturbed}


def pack(archive, folder):
    def anonymous(entry):
        entry.uid = entry.gid = 0
        entry.uname = entry.gname = ""
        return entry

    with tarfile.open(archive, "w:xz") as tar:
        for name in ["data", "scans"]:
            tar.add(folder / name, name, filter=anonymous)


def spreads(daemon, jobs):
    """How far the release's own kernels, which differ only in rounding, move each picture."""
    found = dict.fromkeys(jobs, 0.0)
    for level in ["generic", "avx2"]:
        daemon.environment["RIPGD_CPU"] = level
        daemon.start()
        for job in jobs:
            again = end(daemon, "succeeded", **daemon.job(job)["resolved"])
            found[job] = max(found[job], surface.distance(daemon, again, job))
        daemon.stop()
    return found


def record(program, folder):
    scans = folder / "scans"
    scans.mkdir()
    for name, options in SCANS.items():
        run(program, "phantom", *flags(output=scans / f"{name}.h5", **options))
    write_counts(scans / "counts.h5", scans / "parallel.h5")
    daemon = Daemon(folder, program, workers=1, quick_work=0)
    version = daemon.call("GET", "/v1/server").json()["version"]
    pin = fill(daemon, scans)
    home = Path(__file__).parent / version
    home.mkdir()
    pack(home / "folder.tar.xz", folder)

    daemon.start()
    ended = [job for job in daemon.call("GET", "/v1/jobs").json()["items"]
             if job["id"] not in pin["unfinished"].values()]
    paths = [path for job in ended for path in paths_of(job)]
    paths += [f"/v1/datasets/{dataset}{tail}" for dataset in pin["datasets"].values()
              for tail in ["", "/sinogram.npy?row=0"]]
    paths += ["/v1/datasets", "/v1/geometries", f"/v1/geometries/{pin['geometry']}"]
    pin.update(answers={path: surface.answer(daemon, path) for path in paths},
               events={job["id"]: daemon.events(job["id"]) for job in ended},
               flags=surface.flags(program), metrics=surface.metrics(daemon))
    (home / "openapi.json").write_bytes(daemon.call("GET", "/openapi.json").content)
    daemon.stop()
    pin["spreads"] = spreads(daemon, [*pin["pictures"], *pin["undisturbed"].values()])
    (home / "answers.json.xz").write_bytes(lzma.compress(json.dumps(pin).encode()))
    (home / "corrections.txt").write_text(
        "# What later versions refuse, because this release could only get it wrong.\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(sys.argv[1]).resolve(), Path(scratch))
