"""A daemon with a token, a relay before it, and a small scan whose picture is known."""

import functools
import os
import sys
import tempfile
import warnings
from pathlib import Path

import h5py
import numpy as np

import ripgd
from deployment import Case, phantom
from relay import Relay

TOKEN = "0123456789abcdef0123"
FBP = {"method": "fbp"}
SHORT = {"preset": "tv", "regularizer": {"weight": 1}, "stop": {"cycles": 4}}
ENDLESS = {**SHORT, "stop": {"cycles": 100000}}
GRID = {"grid_size": 48, "center": 33.5}  # what the file says, and an array does not
BATCH = Path(sys.executable).with_name("ripgd-batch")
same = np.testing.assert_array_equal


@functools.cache
def scan_file():
    with tempfile.TemporaryDirectory() as folder:
        return phantom(Path(folder, "scan.h5"), rows=4, noise=0.01).read_bytes()


class Rig(Case):
    options = {}

    def setUp(self):
        super().setUp()
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("ignore", ripgd.ScanWarning)
        (self.folder / "tokens").write_text(TOKEN)
        self.service = self.daemon(token_file=self.folder / "tokens", **self.options)
        self.service.headers["Authorization"] = f"Bearer {TOKEN}"
        self.relay = Relay(self.service.options["listen"])
        self.addCleanup(self.relay.stop)
        self.client = self.connect(self.relay.url)
        self.environment = {**os.environ, "RIPGD_URL": self.relay.url, "RIPGD_TOKEN": TOKEN}
        self.scan = self.folder / "Größe [1] & #2.h5"
        self.scan.write_bytes(scan_file())
        with h5py.File(self.scan) as file:
            self.sinogram, self.truth = file["sinogram"][()], file["truth"][()]
            self.angles = file["geometry/angles"][()]

    def connect(self, url, **options):
        return self.enterContext(ripgd.Client(url, **{"token": TOKEN, "patience": 30, **options}))

    def counts(self):
        """Of datasets and of jobs."""
        return tuple(len(self.service.call("GET", f"/v1/{kind}").json()["items"])
                     for kind in ("datasets", "jobs"))

    def assert_is_phantom(self, volume, rows=4, scale=1):
        self.assertEqual((volume.shape, volume.dtype), ((rows, 48, 48), np.float32))
        error = np.linalg.norm(volume[-1] / scale - self.truth) / np.linalg.norm(self.truth)
        self.assertLess(error, 0.35)

    def finished(self):
        return self.client.upload(self.scan).submit(solver=FBP).wait()

    def restart(self, exchange=None):
        self.service.crash()
        self.service.start()
