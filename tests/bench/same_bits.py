#!/usr/bin/python3
"""Checks that two builds of ripgd give the same answers, for a change that must alter none.

Compares all of each result file bit for bit, but for its date, version and seconds; and the exit
status, warnings and refusal. Prints a line for each difference, and exits with 1 if there is any.
"""

import argparse
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np

import same_bits_cases

VARYING = ("date", "version", "seconds")


def digest(data):
    return hashlib.sha256(data).hexdigest()[:16]


def flatten(name, value):
    if not isinstance(value, dict) or not value:
        return {name: json.dumps(value)}
    return {path: leaf for key in value
            for path, leaf in flatten(f"{name}.{key}", value[key]).items()}


def describe(name, dataset):
    if not h5py.check_string_dtype(dataset.dtype):
        values = np.asarray(dataset[()])
        return {name: f"{values.dtype}{list(values.shape)} of sum {values.sum(dtype=float):.9g}"
                      f" #{digest(values.tobytes())}"}
    text = np.asarray(dataset.asstr()[()]).tolist()
    return flatten(name, json.loads(text) if "type" in dataset.attrs else text)


def read_result(path):
    found = {}

    def visit(name, item):
        found.update({f"{name}@{key}": str(value) for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset) and name.rpartition("/")[2] not in VARYING:
            found.update(describe(name, item))

    with h5py.File(path) as file:
        file.visititems(visit)
    return found


def answer(program, case, folder):
    """All that a run tells its user, as text by name."""
    environment = {name: value for name, value in os.environ.items() if name != "RIPGD_CPU"}
    if case.cpu:
        environment["RIPGD_CPU"] = case.cpu
    with tempfile.TemporaryDirectory() as scratch:
        result = Path(scratch, "result.h5")
        run = subprocess.run(
            [program, "run", f"{case.scan}.h5", "--job", "-", "--output", result,
             "--threads", str(case.threads), *case.options],
            input=json.dumps(case.request), text=True, capture_output=True, cwd=folder,
            env=environment, check=False)
        messages = re.sub(r" in [\d.]+ s:", ":", (run.stdout + run.stderr).replace(scratch, "."))
        return {"exit status": str(run.returncode), "messages": json.dumps(messages),
                **(read_result(result) if result.exists() else {})}


def remembered_answer(program, case, folder):
    path = folder / f"{digest(repr(case).encode())}.json"
    if not path.exists():
        # Renamed into place, since several checks may share the cache.
        with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as file:
            json.dump(answer(program, case, folder), file)
        os.replace(file.name, path)
    return json.loads(path.read_text())


def scans_folder(program, cache):
    """Named by all that the answers depend on, so that a stale one is never used."""
    sources = (program, Path(__file__), Path(same_bits_cases.__file__))
    folder = cache / digest(b"".join(path.read_bytes() for path in sources))
    if not folder.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            fresh = Path(scratch, "scans")
            fresh.mkdir()
            same_bits_cases.make_scans(program, fresh)
            try:
                fresh.rename(folder)
            except OSError:
                if not folder.exists():
                    raise
    return folder


def differences(case, old, new):
    if (old["exit status"] != "0") != case.refused:
        yield f"the list is wrong about whether this is refused: {old['messages']}"
    same_ending = old["exit status"] == new["exit status"]
    for name in sorted(old.keys() | new.keys()) if same_ending else ("exit status", "messages"):
        if old.get(name) != new.get(name):
            yield f"{name}: {old.get(name, 'absent')} -> {new.get(name, 'absent')}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=Path, metavar="OLD_PROGRAM")
    parser.add_argument("new", type=Path, metavar="NEW_PROGRAM")
    parser.add_argument("--cache", type=Path, metavar="FOLDER",
                        help="keeps the scans and OLD_PROGRAM's answers for the next time")
    parser.add_argument("--only", default="", metavar="TEXT",
                        help="only the requests whose line has this text, such as cone or fbp")
    arguments = parser.parse_args()
    old, new = arguments.old.resolve(), arguments.new.resolve()
    for program in (old, new):
        if not program.is_file():
            parser.error(f"there is no program {program}")
    cases = [case for case in same_bits_cases.CASES if arguments.only in str(case)]
    if not cases:
        parser.error(f"no request has {arguments.only!r}")

    differing = 0
    # A run mostly waits for the disk, so a few go at once.
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(4) as pool:
        folder = scans_folder(old, (arguments.cache or Path(scratch)).resolve())

        def compare(case):
            return list(differences(case, remembered_answer(old, case, folder),
                                    answer(new, case, folder)))

        for case, lines in zip(cases, pool.map(compare, cases)):
            differing += bool(lines)
            for line in lines:
                print(f"{case}: {line}", flush=True)
    print(f"{differing} of {len(cases)} requests differ")
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())
