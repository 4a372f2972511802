"""Results, as arrays and as files."""

import io
import zipfile

import numpy as np
import tifffile

import ripgd
from deployment import slices
from relay import cut
from rig import Rig, same


class ResultTest(Rig):
    def setUp(self):
        super().setUp()
        self.job = self.finished()
        self.volume = self.job.read()

    def test_a_cut_download_goes_on(self):
        self.relay.plan("GET .*/result", cut(50), cut(20000))
        same(self.job.read(), self.volume)
        self.assertEqual([headers["Range"] for headers in self.relay.seen("GET .*/result")[1:]],
                         [None, "bytes=50-", "bytes=20050-"])
        self.relay.plan("GET .*/result", cut(5000), self.restart)
        same(slices(self.job.download(self.folder / "a.h5")), self.volume)
        same(tifffile.imread(self.job.download(self.folder / "a.TIFF")), self.volume)
        same(self.job.slice(2), self.volume[2])

    def test_a_file_is_whole_or_as_it_was(self):
        path = self.folder / "out/a.npy"
        path.parent.mkdir()
        path.write_text("old")
        self.relay.plan("GET .*/result", cut(20000))
        with self.assertRaises(ripgd.Unreachable):
            self.connect(self.relay.url, patience=0).job(self.job.id).download(path)
        with self.assertRaisesRegex(ValueError, "none of h5"):
            self.job.download(path.with_suffix(".png"))
        self.assertEqual([file.read_text() for file in path.parent.iterdir()], ["old"])

    def test_parts_are_cut_as_numpy_does(self):
        same(self.job.read(z=slice(1, None), y=(4, 999), x="-9:-2"), self.volume[1:, 4:, -9:-2])
        same(self.job.read(x=np.int64(20)), self.volume[:, :, 20])
        same(self.job.read(z=-1, y=7), self.volume[-1, 7])
        self.assertEqual(self.job.read(z=1, bin=2).shape, (24, 24))
        for wrong in ({"z": 4}, {"x": slice(0, 9, 2)}, {"y": (5, 5)}, {"y": "a"}):
            with self.assertRaises(ValueError):
                self.job.read(**wrong)

    def test_parts_are_binned_mapped_and_counted(self):
        np.testing.assert_allclose(self.job.read(bin=2), atol=1e-5 * self.volume.max(),
                                   desired=self.volume.reshape(2, 2, 24, 2, 24, 2).mean((1, 3, 5)))
        top = self.volume.max()
        mapped = self.job.read(type=np.uint8, min=0, max=top)
        self.assertEqual(mapped.dtype, np.uint8)
        np.testing.assert_allclose(self.job.window, (0, top), 1e-6)
        np.testing.assert_allclose(mapped, 255 * self.volume.clip(0) / top, atol=0.51)
        counts = self.job.histogram(8, min=self.volume.min() - 1, max=top + 1)["counts"]
        self.assertEqual((len(counts), sum(counts)), (8, self.volume.size))
        self.relay.plan("GET .*/result", cut(5000))
        with zipfile.ZipFile(self.job.download(self.folder / "a.zip", z=(1, 3))) as archive:
            same([tifffile.imread(io.BytesIO(archive.read(name))) for name in archive.namelist()],
                 self.volume[1:3])
