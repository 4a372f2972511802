"""What a client can see of a program: its answers, flags, metrics and result layout."""

import hashlib
import io
import re

import h5py
import numpy

from deployment import run

COMMANDS = ["serve", "run", "inspect", "phantom"]


def answer(daemon, path):
    """JSON as it is; anything else by its hash."""
    reply = daemon.call("GET", path)
    is_json = reply.headers["Content-Type"].startswith("application/json")
    return reply.json() if is_json else hashlib.sha256(reply.content).hexdigest()


def volume(daemon, job):
    return numpy.load(io.BytesIO(daemon.call("GET", f"/v1/jobs/{job}/result.npy").content))


def distance(daemon, job, reference):
    """Between two jobs' results, as a part of the second one's norm."""
    found, wanted = volume(daemon, job), volume(daemon, reference)
    assert found.shape == wanted.shape, f"the shape was {wanted.shape}, and is {found.shape}"
    return float(numpy.linalg.norm(found - wanted) / numpy.linalg.norm(wanted))


def flags(program):
    return {command: sorted(set(re.findall(r"--[a-z][a-z-]*", run(program, command, "--help"))))
            for command in COMMANDS}


def metrics(daemon):
    return sorted(re.findall(r"^# TYPE (\S+ \S+)$", daemon.call("GET", "/metrics").text, re.M))


def result_layout(daemon, job):
    """Each object and attribute of a result file, with the kind and rank of each array."""
    found = set()

    def note(name, item):
        is_array = isinstance(item, h5py.Dataset)
        found.add(f"{name}: {item.dtype.kind}{item.ndim}" if is_array else name)
        found.update(f"{name}@{attribute}" for attribute in item.attrs)

    with h5py.File(io.BytesIO(daemon.call("GET", f"/v1/jobs/{job}/result.h5").content)) as file:
        file.visititems(note)
    return found


def missing(old, new, where=""):
    """Where `new` lacks or contradicts something of `old`. It may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [gap for name, value in old.items()
                for gap in (missing(value, new[name], f"{where}/{name}") if name in new
                            else [f"{where}/{name} is gone"])]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [gap for index, pair in enumerate(zip(old, new))
                for gap in missing(*pair, f"{where}/{index}")]
    return [] if old == new else [f"{where} was {old!r:.200}, and is {new!r:.200}"]
