"""A scan in progress: how fast frames are taken, how soon a view shows, and how good that is.

    /usr/bin/python3 tests/bench/live.py PROGRAM [frames] [latency] [picture]

The client shares the machine with the daemon. It needs 3 GB in TMPDIR.
"""

import http.client
import io
import json
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import requests

sys.path.append(str(Path(__file__).resolve().parents[1] / "support"))
from deployment import Daemon, wait_until  # noqa: E402

GOLDEN = 180 * (np.sqrt(5) - 1) / 2
WHITE, OFFSET = 20000, 3.3


def discs(size):
    """(x, y, radius, value) in pixels: a body with inclusions."""
    random = np.random.default_rng(3)
    spots = [(*random.uniform(-0.26, 0.26, 2), random.uniform(0.004, 0.05), random.choice([-1, 1]))
             for _ in range(40)]
    return np.array([(0.02, 0, 0.43, 2), *spots]) * [size, size, size, 1 / size]


def truth(size):
    line = np.arange(size) - (size - 1) / 2
    return sum(value * np.clip(radius - np.hypot(line - x, -line[:, None] - y) + 0.5, 0, 1)
               for x, y, radius, value in discs(size))


def counts(size, degrees, fan):
    """A fan has its source 2·size from the axis, and a magnification of 1."""
    along = np.arange(size) - (size - 1) / 2 - OFFSET
    slant = np.arctan(along / (2 * size)) if fan else 0
    offset = 2 * size * np.sin(slant) if fan else along
    normal = np.radians(degrees)[:, None] - slant
    depth = sum(2 * value * np.sqrt(np.maximum(
        radius ** 2 - (offset - x * np.cos(normal) - y * np.sin(normal)) ** 2, 0))
        for x, y, radius, value in discs(size))
    return np.random.default_rng(1).poisson(WHITE * np.exp(-depth)).astype("<u2")


class Instrument:
    def __init__(self, daemon, views, rows, columns, **geometry):
        live = {"views": views, "rows": rows, "columns": columns, "type": "uint16"}
        self.id = daemon.call("POST", "/v1/datasets",
                              json={"live": live, "geometry": geometry}).json()["id"]
        self.connection = http.client.HTTPConnection(daemon.url.split("/")[2])
        self.put("flats", 0, np.full((rows, columns), WHITE, "<u2"))

    def put(self, role, first, frames):
        self.connection.request("PUT", f"/v1/datasets/{self.id}/{role}/{first}", frames.data)
        reply = self.connection.getresponse()
        assert reply.read() and reply.status == 200


class Watcher(threading.Thread):
    """Keeps each cycle's data, with the time at which it came."""

    def __init__(self, daemon, job):
        super().__init__(daemon=True)
        self.url, self.cycles = f"{daemon.url}/v1/jobs/{job}/events", []
        self.start()

    def run(self):
        for line in requests.get(self.url, stream=True, timeout=300).iter_lines(chunk_size=None):
            if line.startswith(b"data:") and b'"following":' in line:
                self.cycles.append({"at": time.perf_counter(), **json.loads(line[5:])})

    def await_cycle(self, views, settled):
        wait_until(lambda: self.cycles and self.cycles[-1]["views"] == views and
                   (self.cycles[-1]["settled"] or not settled), "the picture", 300)


def synced_speed(folder, frame, count):
    start = time.perf_counter()
    with open(folder / "plain", "wb") as file:
        for _ in range(count):
            file.write(frame.data)
        os.fsync(file.fileno())
    seconds = time.perf_counter() - start
    (folder / "plain").unlink()
    return count * frame.nbytes / seconds / 1e6


def peak_megabytes(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1e3


def measure_frames(daemon):
    frame = np.random.default_rng(1).poisson(9000, (2048, 2048)).astype("<u2")
    for count, followed in ((30, False), (240, False), (240, True)):
        disk = synced_speed(daemon.data, frame, count)
        instrument = Instrument(daemon, 1800, 2048, 2048, angles={"step": 0.1})
        job = followed and daemon.submit(dataset=instrument.id)
        start = time.perf_counter()
        for view in range(count):
            instrument.put("views", view, frame)
        speed = count * frame.nbytes / (time.perf_counter() - start) / 1e6
        print(f"{count} frames of 2048², {'followed' if job else 'alone'}: {speed:.0f} MB/s, "
              f"{speed / disk:.2f} of the disk's {disk:.0f}; "
              f"{peak_megabytes(daemon):.0f} MB at most")
        if job:
            daemon.call("POST", f"/v1/jobs/{job}/cancel")
            daemon.end_of(job)
        daemon.call("DELETE", f"/v1/datasets/{instrument.id}")


def measure_latency(daemon):
    for size, views, rate, step in ((1024, 900, 60, GOLDEN), (1024, 900, 60, 0.2),
                                    (2048, 1500, 60, GOLDEN), (2048, 1500, 60, 0.12)):
        frames = counts(size, step * np.arange(views), False)
        instrument = Instrument(daemon, views, 1, size, angles={"step": step})
        job = daemon.submit(dataset=instrument.id)
        watcher, sent, start = Watcher(daemon, job), [], time.perf_counter()
        for view, frame in enumerate(frames):
            time.sleep(max(0, start + view / rate - time.perf_counter()))
            sent.append(time.perf_counter())
            instrument.put("views", view, frame)
        watcher.await_cycle(views, False)
        delays = [next(cycle["at"] for cycle in watcher.cycles if cycle["views"] > view) - at
                  for view, at in enumerate(sent)]
        print(f"{size} columns, {rate} views a second, in steps of {step:.2f}°: a view shows after "
              f"{np.median(delays):.2f} s, and at most {max(delays):.2f} s; the centre is "
              f"{watcher.cycles[-1]['center'] - (size - 1) / 2 - OFFSET:+.2f} off", flush=True)
        daemon.call("POST", f"/v1/jobs/{job}/cancel")


def error_of(daemon, path, size):
    image = np.load(io.BytesIO(daemon.call("GET", path).content))
    return np.linalg.norm(image - truth(size)) / np.linalg.norm(truth(size))


def measure_picture(daemon):
    for size, views, fan in ((256, 240, False), (1024, 900, False), (512, 600, True)):
        angles = GOLDEN * (1 + fan) * np.arange(views)
        frames = counts(size, angles, fan)
        beam = {"beam": "fan", "source_to_axis": 2 * size, "source_to_detector": 2 * size}
        instrument = Instrument(daemon, views, 1, size, angles=angles.tolist(),
                                **(beam if fan else {}))
        job = daemon.submit(dataset=instrument.id)
        watcher, errors = Watcher(daemon, job), []
        for view in range(views // 3):
            time.sleep(0.02)
            instrument.put("views", view, frames[view])
        for settled in (False, True):
            watcher.await_cycle(views // 3, settled)
            errors.append(error_of(daemon, f"/v1/jobs/{job}/iterates/latest.npy", size))
        instrument.put("views", views // 3, frames[views // 3:])
        daemon.call("POST", f"/v1/datasets/{instrument.id}/close")
        for each in (daemon.submit(dataset=instrument.id, solver={"preset": "fbp"}), job):
            daemon.end_of(each)
            errors.append(error_of(daemon, f"/v1/jobs/{each}/slices/0.npy", size))
        print(f"{size} columns{', a fan' if fan else ''}: from {views // 3} views, {errors[0]:.3f} "
              f"at once and {errors[1]:.3f} settled; from all {views}, {errors[2]:.3f} by fbp and "
              f"{errors[3]:.3f} after the close", flush=True)


def main(program, *parts):
    measures = {"frames": measure_frames, "latency": measure_latency, "picture": measure_picture}
    for part in parts or measures:
        with tempfile.TemporaryDirectory(prefix="ripgd-live-") as folder:
            daemon = Daemon(folder, program, threads=2)
            try:
                measures[part](daemon)
            finally:
                daemon.stop()


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
