"""Measures the daemon from outside, on loopback.

    /usr/bin/python3 tests/bench/service.py [PART...]   of: load jobs tooth upload cancel

The clients share the machine with the daemon, so their own delays count against it. `tooth` needs
the public scans (RIPGD_TEST_DATA), and `upload` 8 GB in TMPDIR.
"""

import http.client
import json
import multiprocessing
import os
import random
import re
import selectors
import socket
import statistics
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

import product

DATA = Path(os.environ.get("RIPGD_TEST_DATA", Path(__file__).resolve().parents[3] / "shared/data"))
FIXED = {"method": "ripg1", "start": "zero", "regularizer": {"weight": 1}}
ENDLESS = {**FIXED, "stop": {"cycles": 100000}}
STREAMS, STALLED, WITH_IMAGES, POLL_RATE, LOAD_SECONDS = 500, 50, 10, 200, 20


class Client:
    def __init__(self, url, process):
        self.process, self.address = process, ("127.0.0.1", int(url.rpartition(":")[2]))
        self.connection = self.connect()

    def connect(self):
        return http.client.HTTPConnection(*self.address, blocksize=1 << 20)

    def read(self, method, path, body=None, headers=None):
        self.connection.request(method, path, body, headers or {})
        reply = self.connection.getresponse()
        content = reply.read()
        assert reply.status < 300, content
        return content

    def call(self, method, path, **fields):
        return json.loads(self.read(method, path, json.dumps(fields) if fields else None))

    def upload(self, path):
        with open(path, "rb") as file:
            length = {"Content-Length": path.stat().st_size}
            return json.loads(self.read("POST", "/v1/datasets", file, length))["id"]

    def phantom(self, **options):
        with tempfile.TemporaryDirectory() as folder:
            product.phantom(Path(folder, "scan.h5"), noise=0.01, **options)
            self.connection.close()  # it may have idled for too long
            return self.upload(Path(folder, "scan.h5"))

    def submit(self, dataset, **fields):
        return self.call("POST", "/v1/jobs", dataset=dataset, **fields)["id"]

    def end_of(self, job, state="succeeded"):
        ended = self.call("GET", f"/v1/jobs/{job}?wait=600")
        assert ended["state"] == state, ended
        return ended

    def cancel(self, job):
        self.call("POST", f"/v1/jobs/{job}/cancel")
        self.end_of(job, "canceled")

    def stream(self, path, buffer=None):
        """A bare connection; HTTP/1.0 keeps the reply from coming in chunks."""
        wire = socket.socket()
        if buffer:
            wire.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer)
        wire.connect(self.address)
        wire.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        return wire

    def megabytes(self, field="VmRSS"):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024 / 1e6

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))


@contextmanager
def client():
    with product.serve() as (url, process):
        yield Client(url, process)


def follow(daemon, jobs, ready, release, result):
    """Reads the streams to their ends, and sends back how many norms came and how many did not."""
    selector, texts, stalled = selectors.DefaultSelector(), {}, []
    for index in range(STREAMS):
        job = jobs[index % len(jobs)]
        query = "?images=inline" if index < STALLED + WITH_IMAGES else ""
        wire = daemon.stream(f"/v1/jobs/{job}/events{query}", 65536 if index < STALLED else None)
        texts[wire] = job, []
        if index < STALLED:
            stalled.append(wire)
        else:
            selector.register(wire, selectors.EVENT_READ)
    ready.set()
    while selector.get_map() or stalled:
        while stalled and release.is_set():
            selector.register(stalled.pop(), selectors.EVENT_READ)
        for key, _ in selector.select(0.1):
            block = key.fileobj.recv(1 << 18)
            texts[key.fileobj][1].append(block)
            if not block:
                selector.unregister(key.fileobj)
    daemon.connection = daemon.connect()
    norms = {job: {(item["cycle"], item["residual_norm"])
                   for item in daemon.call("GET", f"/v1/jobs/{job}/history")["items"]}
             for job in jobs}
    due = lost = 0
    for job, blocks in texts.values():
        found = re.findall(rb'data: {"cycle":(\d+),"residual_norm":([^,]+),', b"".join(blocks))
        cycles = daemon.end_of(job)["cycle"]
        due += cycles
        lost += cycles - len(norms[job] & {(int(cycle), float(norm)) for cycle, norm in found})
    result.put((due, lost))


def poll(daemon, jobs):
    """Each is timed from when it was due, so one slow reply also counts against those behind it."""
    began, delays = time.perf_counter(), []
    for index in range(POLL_RATE * LOAD_SECONDS):
        due = began + index / POLL_RATE
        time.sleep(max(0, due - time.perf_counter()))
        daemon.read("GET", f"/v1/jobs/{jobs[index % len(jobs)]}")
        delays.append(time.perf_counter() - due)
    return 1000 * np.array(delays)


def load():
    with client() as daemon:
        threads = daemon.call("GET", "/v1/server")["threads"]
        dataset = daemon.phantom(size=512, views=180, rows=threads)
        jobs = [daemon.submit(dataset, solver=ENDLESS) for _ in range(2)]
        ready, release = multiprocessing.Event(), multiprocessing.Event()
        result = multiprocessing.Queue()
        reader = multiprocessing.Process(target=follow, daemon=True,
                                         args=(daemon, jobs, ready, release, result))
        reader.start()
        assert ready.wait(60)
        delays = poll(daemon, jobs)
        state, memory = daemon.call("GET", "/v1/server")["load"], daemon.megabytes()
        for job in jobs:
            daemon.call("POST", f"/v1/jobs/{job}/finish")
        release.set()
        due, lost = result.get(timeout=300)
        reader.join()
    print(f"load: {state['streams']} streams ({STALLED} stalled), {state['busy_threads']} of "
          f"{threads} threads solving, {len(delays)} polls in {LOAD_SECONDS} s, {memory:.0f} MB\n"
          f"  poll median {np.median(delays):.1f} ms, p99 {np.percentile(delays, 99):.1f} ms "
          f"(target 50), worst {delays.max():.1f} ms; {lost} of {due} norms lost")


def jobs():
    print("jobs: each is submitted, streamed, pictured and downloaded")
    with client() as daemon:
        dataset, began = daemon.phantom(size=32, views=20), time.perf_counter()
        for count in range(1, 2001):
            job = daemon.submit(dataset, solver={**FIXED, "stop": {"cycles": 3}})
            for path in ("events?images=inline", "iterates/latest.png", "result.h5"):
                daemon.read("GET", f"/v1/jobs/{job}/{path}")
            if count in (100, 500, 1000, 1500, 2000):
                rate = count / (time.perf_counter() - began)
                print(f"  after {count:4}: {daemon.megabytes():.1f} MB, {daemon.descriptors()} "
                      f"descriptors, {rate:.0f} jobs a second")


def first_events(daemon, dataset, solver):
    """Seconds from submitting until the first image of any kind, and until the first cycle."""
    began, times, text = time.perf_counter(), [], b""
    job = daemon.submit(dataset, geometry={"center": 295.9}, solver=solver)
    with daemon.stream(f"/v1/jobs/{job}/events") as wire:
        for marks in (b"event: (preview|cycle)", b"event: cycle"):
            while not re.search(marks, text):
                block = wire.recv(1 << 16)
                assert block, text
                text += block
            times.append(time.perf_counter() - began)
    daemon.end_of(job)
    return *times, time.perf_counter() - began


def tooth():
    print("tooth: from submitting, median of 5 (target for the first cycle: 300 ms)")
    with client() as daemon:
        dataset = daemon.upload(DATA / "aps_tooth.h5")
        for name, solver in (("the weight tuned", {}),
                             ("the weight given", {"regularizer": {"weight": 0.05}})):
            runs = [first_events(daemon, dataset, solver) for _ in range(5)]
            image, cycle, end = (1000 * statistics.median(times) for times in zip(*runs))
            print(f"  {name}: first image {image:.0f} ms, first cycle {cycle:.0f} ms, "
                  f"result {end:.0f} ms")


def upload():
    with tempfile.TemporaryDirectory() as folder, client() as daemon:
        path = Path(folder, "scan.h5")
        frame = np.random.default_rng(0).integers(20000, 30000, (1024, 1024), np.uint16)
        with h5py.File(path, "w") as file:
            file["exchange/data_white"] = np.full((2, *frame.shape), 40000, np.uint16)
            file["exchange/data_dark"] = np.full((2, *frame.shape), 100, np.uint16)
            file["exchange/theta"] = np.linspace(0, 180, 1024, endpoint=False)
            frames = file.create_dataset("exchange/data", (1024, *frame.shape), np.uint16)
            for view in range(len(frames)):
                frames[view] = np.roll(frame, view, 1)
        before, began = daemon.megabytes(), time.perf_counter()
        daemon.upload(path)
        print(f"upload: {path.stat().st_size / 1e9:.2f} GB sent, read and synced in "
              f"{time.perf_counter() - began:.1f} s; the daemon's peak rose by "
              f"{daemon.megabytes('VmHWM') - before:.1f} MB (target 100)")


def slowest_cancel(daemon, dataset, request, chance):
    worst = (0, "")
    for pause in (0.1, 0.5, 1.5, 3):
        job = daemon.submit(dataset, **request)
        time.sleep(pause * chance.uniform(0.7, 1.3))
        phase, began = daemon.call("GET", f"/v1/jobs/{job}")["phase"], time.perf_counter()
        if phase:  # or it has ended already
            daemon.cancel(job)
            worst = max(worst, (time.perf_counter() - began, phase))
        daemon.read("DELETE", f"/v1/jobs/{job}")
    return worst


def cancel():
    print("cancel: until the job is canceled, the worst of 4 moments (target 1 s)")
    chance = random.Random(1)
    with client() as daemon:
        large = daemon.phantom(size=2048, columns=2048, views=1500, rows=2)
        fan = daemon.phantom(size=1024, views=1440, beam="fan")
        cone = daemon.phantom(size=256, views=180, beam="cone")
        cases = {
            "2048², tuning": (large, {}),
            "2048², centre and rings": (large, {"geometry": {"center": "auto"}, "solver": ENDLESS,
                                                "prepare": {"rings": "auto", "outliers": "auto"}}),
            "2048², by views": (large, {"solver": ENDLESS}),
            "2048², by rays": (large, {"solver": {"preset": "art", "order": "shuffle"}}),
            "2048², PDHG": (large, {"solver": {**ENDLESS, "method": "pdhg"}}),
            "1024² fan": (fan, {"solver": ENDLESS}),
            "256³ cone": (cone, {}),
        }
        for name, (dataset, request) in cases.items():
            seconds, phase = slowest_cancel(daemon, dataset, request, chance)
            print(f"  {name}: {1000 * seconds:.0f} ms, while {phase}")

        small = daemon.phantom(size=128)
        long = [daemon.submit(large, solver=ENDLESS) for _ in range(3)]
        wires = [daemon.stream(f"/v1/jobs/{job}/events") for job in long]
        for moment in ("have just begun", "are over 10 s old"):
            began = time.perf_counter()
            daemon.end_of(daemon.submit(small))
            print(f"  a small job behind long ones that {moment}: "
                  f"{time.perf_counter() - began:.1f} s")
        began = time.perf_counter()
        daemon.process.terminate()
        assert daemon.process.wait() == 0
        print(f"  SIGTERM with those running and {len(wires)} streams open: "
              f"{time.perf_counter() - began:.1f} s (target 5)")


PARTS = {part.__name__: part for part in (load, jobs, tooth, upload, cancel)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    sys.stdout.reconfigure(line_buffering=True)
    multiprocessing.set_start_method("fork")
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
