"""Arrays, and scans in progress."""

import contextlib
import io
import tracemalloc
from unittest import mock

import h5py
import numpy as np

import ripgd
from deployment import wait_until
from relay import drop, lose, relay
from rig import FBP, GRID, SHORT, Rig, same


class ArrayTest(Rig):
    def volume(self, views, **options):
        usual = {"angles": self.angles, "solver": FBP, "geometry": GRID}
        return self.client.reconstruct(views, **{**usual, **options})

    def test_any_type_order_and_stride_give_the_files_volume(self):
        expected = self.client.reconstruct(self.scan, solver=FBP)
        self.assert_is_phantom(expected)
        wide = np.repeat(self.sinogram, 2, axis=2)
        with h5py.File(self.scan) as file:
            for views in (self.sinogram.astype(">f8"), np.asfortranarray(self.sinogram),
                          wide[:, :, ::2], self.sinogram.tolist(), file["sinogram"]):
                same(self.volume(views), expected)
        self.assert_is_phantom(
            self.volume(self.sinogram[:, 2], geometry={**GRID, "center": "auto"}), rows=1)
        np.testing.assert_allclose(
            self.volume(self.sinogram, angles=np.radians(self.angles), angle_unit="radians"),
            expected, atol=1e-4 * expected.max())

    def test_counts_are_corrected_by_flats_and_darks(self):
        scale = 1 / self.sinogram.max()
        flat = np.broadcast_to(np.linspace(20000.5, 40000, self.sinogram.shape[2]),
                               self.sinogram.shape[1:])
        counts = (3000 + (flat - 3000) * np.exp(-scale * self.sinogram)).astype(np.uint16)
        darks = np.full((3, *flat.shape), 3000, np.uint16)
        self.assert_is_phantom(self.volume(counts, flats=flat, darks=darks), scale=scale)
        self.assert_is_phantom(self.volume(counts[:, 0].astype(np.int64), flats=flat[0],
                                           darks=darks[:, 0]), rows=1, scale=scale)
        self.assert_is_phantom(self.volume(np.exp(-scale * self.sinogram), kind="transmission"),
                               scale=scale)

    def test_lost_answers_and_a_crash_make_one_dataset_and_one_job(self):
        expected = self.volume(self.sinogram, name="a", keep=False)
        other = self.client.open(*self.sinogram.shape, "float32", name="a")
        self.relay.plan("POST /v1/datasets$", drop, lose)
        self.relay.plan("PUT", relay, lose, self.restart)
        self.relay.plan("POST .*/close", lose)
        self.relay.plan("POST /v1/jobs", relay, lose, lose)
        with mock.patch("ripgd.frames.PART_BYTES", 8192):
            same(self.volume(self.sinogram, name="a"), expected)
        self.assertFalse(any(self.relay.faults.values()))
        self.assertEqual((self.counts(), other.refresh()["received"]["views"]), ((2, 1), 0))

    def test_a_large_array_is_not_copied(self):
        views = np.broadcast_to(np.sin(np.linspace(0, np.pi, 256)), (64, 256, 256))
        client = self.connect(self.service.url)
        with mock.patch("ripgd.frames.PART_BYTES", 1 << 20):
            tracemalloc.start()
            self.addCleanup(tracemalloc.stop)
            self.assertEqual(client.upload(views).info["shape"]["views"], 64)
        self.assertLess(tracemalloc.get_traced_memory()[1], 6 << 20)

    def test_a_mistake_leaves_no_dataset(self):
        for error, words, views, options in (
                (ValueError, "not \\(5,\\)", np.ones(5), {}),
                (TypeError, "complex", self.sinogram * 1j, {}),
                (ValueError, "flats have the shape", self.sinogram, {"flats": np.ones((3, 3))}),
                (TypeError, "axes cannot be given", self.sinogram, {"axes": "y:theta:x"}),
                (TypeError, "flats cannot be given", self.scan, {"flats": np.ones(3)}),
                (ValueError, "NaN", self.sinogram, {"angles": self.angles * np.nan}),
                (ripgd.Refused, "3 entries", self.sinogram, {"angles": range(3)}),
                (ripgd.Refused, "flat", self.sinogram, {"flats": self.sinogram[0],
                                                        "darks": self.sinogram[0]})):
            with self.assertRaisesRegex(error, words):
                self.volume(views, **options)
        self.assertEqual(self.counts(), (0, 0))

    def test_a_scan_in_progress_is_followed_to_the_files_result(self):
        with self.client.open(*self.sinogram.shape, np.float32, angles=self.angles) as scan:
            job = scan.submit(solver=SHORT, geometry=GRID)
            for view in self.sinogram[:10]:
                scan.send(view)
            next(data for name, data in job.events() if name == "cycle" and data["views"] == 10)
            self.assertEqual((job.refresh()["phase"], job.preview().shape), ("following", (48, 48)))
            self.restart()
            wait_until(lambda: job.refresh()["phase"] == "following", "the job to follow again")
            self.client.dataset(scan.id).send(self.sinogram[10:])
        with contextlib.redirect_stderr(io.StringIO()) as shown:
            job.wait(progress=True)
        self.assertRegex(shown.getvalue(), "(?s)following.*solving.*succeeded +100%")
        same(job.read(), self.client.reconstruct(self.scan, solver=SHORT))

    def test_frames_are_not_altered_and_a_failure_leaves_the_scan_open(self):
        with self.assertRaisesRegex(ValueError, "uint16 cannot hold"):
            with self.client.open(5, 1, 4) as scan:
                scan.send_flats([9, 9, 9, 9])
                scan.send_darks(np.zeros((2, 4)))
                scan.send([1, 2, 3, 4], first=3)
                scan.send([1, 2, 3, 70000])
        self.assertEqual(scan.refresh()["received"], {"views": 1, "flats": 1, "darks": 2})

    def test_a_close_can_leave_views_out(self):
        with self.client.open(*self.sinogram.shape, np.float64, angles=self.angles) as scan:
            scan.send(self.sinogram)
            scan.close(views=(2, 29))
        self.assertEqual(scan.info["view_numbers"], list(range(2, 29)))
