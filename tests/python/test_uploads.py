"""Files and folders."""

import hashlib
import io
import os
import shutil
import tarfile
import tracemalloc
from unittest import mock

import h5py
import numpy as np
import tifffile

import ripgd
from relay import drop, lose, refuse, relay
from rig import FBP, Rig, same
from ripgd.sources import open_source

PART = 8192


class UploadTest(Rig):
    def setUp(self):
        super().setUp()
        self.enterContext(mock.patch("ripgd.tus.PART_BYTES", PART))
        self.sha256 = hashlib.sha256(self.scan.read_bytes()).hexdigest()

    def offsets(self):
        return [int(headers["Upload-Offset"]) // PART for headers in self.relay.seen("PATCH")]

    def test_a_file_goes_on_after_losses_and_a_crash(self):
        parts = -(-self.scan.stat().st_size // PART)
        self.relay.plan("PATCH", lose, self.restart, refuse(503), *[relay] * (parts - 2), lose)
        info = self.client.upload(self.scan).info
        self.assertEqual((info["name"], info["sha256"]), (self.scan.name, self.sha256))
        self.assertEqual(self.offsets(), [0, 1, 1, *range(1, parts)])
        self.assertEqual(self.counts(), (1, 0))

    def give_up_after_two_parts(self):
        self.relay.plan("PATCH", relay, relay, drop)
        with self.assertRaises(ripgd.Unreachable):
            self.connect(self.relay.url, patience=0).upload(self.scan)

    def test_a_later_client_goes_on_but_does_not_share_a_whole_upload(self):
        self.give_up_after_two_parts()
        first = self.client.upload(self.scan)
        self.assertEqual((first.info["sha256"], self.offsets()[:5]), (self.sha256, [0, 1, 2, 2, 3]))
        self.assertNotEqual(self.client.upload(self.scan).id, first.id)

    def test_a_file_that_has_changed_starts_again(self):
        self.give_up_after_two_parts()
        os.utime(self.scan, (1, 1))
        self.client.upload(self.scan)
        self.assertEqual(self.offsets()[:5], [0, 1, 2, 0, 1])
        self.relay.plan("PATCH", lambda exchange: (os.utime(self.scan, (2, 2)), relay(exchange)))
        with self.assertRaisesRegex(ripgd.Error, "has changed during its upload"):
            self.client.upload(self.scan)

    def test_a_large_file_takes_little_memory(self):
        with h5py.File(self.scan, "r+") as file:
            file["padding"] = np.ones(24 << 20, np.uint8)
        client = self.connect(self.service.url)
        with mock.patch("ripgd.tus.PART_BYTES", 1 << 20):
            tracemalloc.start()
            self.addCleanup(tracemalloc.stop)
            self.assertEqual(client.upload(self.scan).info["bytes"], self.scan.stat().st_size)
        self.assertLess(tracemalloc.get_traced_memory()[1], 6 << 20)

    def test_the_readers_parameters_and_an_uploaded_geometry_apply(self):
        with h5py.File(self.folder / "odd.h5", "w") as file:
            file["run/frames"] = self.sinogram.swapaxes(0, 1)
        with h5py.File(self.folder / "geometry.h5", "w") as file:
            file["geometry/angles"], file["geometry/grid_size"] = self.angles, 48
        self.assert_is_phantom(self.client.reconstruct(
            self.folder / "odd.h5", data_path="/run/frames", axes="y:theta:x", kind="attenuation",
            geometry=self.client.upload_geometry(self.folder / "geometry.h5")))

    def test_a_folder_with_links_is_the_scan_of_its_files(self):
        folder, frames = self.folder / "rock", self.folder / "elsewhere"
        folder.mkdir(), frames.mkdir()
        for number, view in enumerate(self.sinogram):
            tifffile.imwrite(frames / f"{'ä' * 60}_{number:03}.tif", view)
        np.savetxt(folder / "angles.txt", self.angles)
        (folder / "views").symlink_to(frames)
        (frames / "circle").symlink_to(folder)
        (folder / "stale").symlink_to("gone")
        (folder / "empty").touch()
        os.mkfifo(folder / "pipe")
        self.relay.plan("PATCH", relay, lose, drop)
        with self.assertWarnsRegex(ripgd.ScanWarning, "stale leads nowhere"):
            dataset = self.client.upload(folder, kind="attenuation")
        same(self.client.reconstruct(dataset, solver=FBP),
             self.client.reconstruct(self.sinogram, angles=self.angles, solver=FBP))

        source = open_source(folder)
        whole = source.read(0, source.size)
        self.assertEqual(b"".join(source.read(at, 333) for at in range(0, source.size, 333)), whole)
        with tarfile.open(fileobj=io.BytesIO(whole)) as archive:
            self.assertEqual(len(archive.getnames()), 32)
            archive.extractall(self.folder / "copy")
        self.assertEqual(open_source(self.folder / "copy").read(0, source.size), whole)
        shutil.rmtree(folder), folder.mkdir()
        with self.assertRaisesRegex(ripgd.Error, "holds no files"):
            self.client.upload(folder)
