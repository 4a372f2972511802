"""Drives the built product from outside, for the benchmarks."""

import json
import os
import subprocess
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Optional, Union

import h5py
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Json = dict[str, Any]
BUILD = Path(os.environ.get("RIPGD_BUILD", Path(__file__).resolve().parents[2] / "build"))


def flags(options: Json) -> list[str]:
    return [word for name, value in options.items() for word in (f"--{name}", str(value))]


def phantom(path: Path, **options: Any) -> None:
    """Writes a simulated scan; the options are those of `ripgd phantom`."""
    subprocess.run([str(BUILD / "ripgd"), "phantom", "--output", str(path), *flags(options)],
                   check=True, stdout=subprocess.DEVNULL)


@dataclass(frozen=True)
class Result:
    image: Floats  # (slices, y, x)
    resolved: Json
    history: dict[str, NDArray[np.float64]]  # each number of the cycle events, over the cycles
    seconds: float  # the wall time of the whole command
    peak_bytes: int  # the most resident memory, if it was watched
    findings: list[Json]


def watch_peak(process: "subprocess.Popen[bytes]") -> int:
    """Polls the high-water mark: that of wait4 would include this interpreter's own memory."""
    peak = 0
    while process.poll() is None:
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                peak = 1024 * int(line.split()[1])
        time.sleep(0.001)
    return peak


def run(scan: Union[str, Path], job: Optional[Json] = None, threads: int = 1,
        watch_memory: bool = False, program: Path = BUILD / "ripgd") -> Result:
    """Runs `ripgd run` on a scan, and reads its result."""
    with tempfile.TemporaryDirectory() as folder:
        request, output = Path(folder, "job.json"), Path(folder, "result.h5")
        request.write_text(json.dumps(job or {}))
        options = flags({"output": output, "job": request, "threads": threads})
        with open(Path(folder, "log"), "w+") as log:
            began = time.perf_counter()
            with subprocess.Popen([str(program), "run", str(scan), *options],
                                  stdout=log, stderr=log) as process:
                peak = watch_peak(process) if watch_memory else 0
            seconds = time.perf_counter() - began
            if process.returncode != 0:
                log.seek(0)
                raise RuntimeError(f"ripgd run failed: {log.read()}")
        with h5py.File(output) as file:
            record = file["entry/reconstruction"]
            history = {name: curve[()] for name, curve in record["history"].items()}
            resolved = json.loads(record["parameters/request"][()])
            findings = json.loads(record["findings"][()]) if "findings" in record else []
            return Result(file["entry/data/data"][()], resolved, history, seconds, peak, findings)


def call(url: str, body: Optional[Json] = None) -> Any:
    """A GET, or with a body a POST, of JSON."""
    data = None if body is None else json.dumps(body).encode()
    with urllib.request.urlopen(urllib.request.Request(url, data)) as reply:
        return json.load(reply)


@contextmanager
def daemon(**options: Any) -> Iterator[str]:
    """As `serve`, but gives only the URL."""
    with serve(**options) as (url, _):
        yield url


@contextmanager
def serve(**options: Any) -> Iterator[tuple[str, "subprocess.Popen[str]"]]:
    """Runs `ripgd serve` on loopback with a folder of its own, and gives its URL and process."""
    with tempfile.TemporaryDirectory() as folder:
        words = flags({"data": folder, "listen": "127.0.0.1:0", **options})
        with subprocess.Popen([str(BUILD / "ripgd"), "serve", *words], text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                line = process.stdout.readline() if process.stdout else ""
                if not line.startswith("listening on "):
                    raise RuntimeError("ripgd serve did not start")
                yield line.split()[2], process
            finally:
                process.terminate()
