"""A real daemon on loopback, and the small things that the tests of deployment share."""

import json
import os
import signal
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

import h5py
import requests

ROOT = Path(__file__).resolve().parents[2]
RIPGD = Path(os.environ.get("RIPGD", ROOT / "build/ripgd"))
BUILD = RIPGD.parent
os.environ["no_proxy"] = os.environ["NO_PROXY"] = "127.0.0.1,localhost"


def run(*words, **options):
    """The standard output of a command that must succeed."""
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{words} gave {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout


def flags(**options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def wait_until(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)
    return value


def free_ports(count):
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [listener.getsockname()[1] for listener in listeners]
    for listener in listeners:
        listener.close()
    return ports


def stop(process, number=signal.SIGTERM):
    process.send_signal(number)
    try:
        process.communicate(timeout=20)
    except subprocess.TimeoutExpired:
        process.kill()
        process.communicate()
    return process.returncode


def phantom(path, **options):
    run(RIPGD, "phantom", *flags(output=path, **{"size": 48, "views": 30, **options}))
    return path


def slices(path):
    with h5py.File(path) as file:
        return file["entry/data/data"][()]


class Daemon:
    def __init__(self, folder, program=RIPGD, environment=None, **options):
        self.data, self.log = Path(folder, "data"), Path(folder, "daemon.log")
        self.program, self.environment = program, {**os.environ, **(environment or {})}
        self.options = {"data": self.data, "listen": "127.0.0.1:0", "threads": 1, **options}
        self.headers = {}
        self.start()

    def start(self):
        """Starts it, or starts it again on the same address."""
        with open(self.log, "a") as log:
            self.process = subprocess.Popen(
                [self.program, "serve", *flags(**self.options)], env=self.environment,
                stdout=subprocess.PIPE, stderr=log, text=True)
        line = self.process.stdout.readline()
        assert line.startswith("listening on "), self.log.read_text()
        self.url = line.split()[2]
        self.options["listen"] = self.url.split("/")[2]

    def stop(self):
        if self.process.returncode is None:
            assert stop(self.process) == 0, self.log.read_text()[-4000:]

    def crash(self):
        stop(self.process, signal.SIGKILL)

    def call(self, method, path, **options):
        answer = requests.request(method, self.url + path, timeout=120, headers=self.headers,
                                  **options)
        assert answer.ok, answer.text
        return answer

    def upload(self, path):
        return self.call("POST", "/v1/datasets", params={"name": path.name},
                         data=path.read_bytes()).json()["id"]

    def submit(self, **request):
        return self.call("POST", "/v1/jobs", json=request).json()["id"]

    def job(self, job):
        return self.call("GET", f"/v1/jobs/{job}").json()

    def end_of(self, job):
        ended = self.call("GET", f"/v1/jobs/{job}?wait=110").json()
        assert ended["finished_at"], ended
        return ended

    def events(self, job):
        """(name, data) of all events, up to the job's end."""
        blocks = [dict(line.partition(": ")[::2] for line in block.split("\n"))
                  for block in self.call("GET", f"/v1/jobs/{job}/events").text.split("\n\n")]
        return [(block["event"], json.loads(block["data"])) for block in blocks if "data" in block]

    def logged(self, event):
        lines = self.log.read_text().split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if entry["event"] == event]


class Case(unittest.TestCase):
    maxDiff = None

    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="ripgd-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)

    def daemon(self, **options):
        daemon = Daemon(tempfile.mkdtemp(dir=self.folder), **options)
        self.addCleanup(daemon.stop)
        return daemon

    def spawn(self, *words, **options):
        process = subprocess.Popen([str(word) for word in words], **options)
        self.addCleanup(lambda: process.returncode is None and stop(process))
        return process
