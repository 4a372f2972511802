"""Parts of results, as other programs read them, against what NumPy makes of the whole."""

import io
import itertools
import json
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import h5py
import numpy
import requests
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from deployment import RIPGD, Case, phantom, run, slices

GEOMETRY = {"length_unit": "mm", "detector_pixel": 0.25, "grid_pixel": 0.2}


def binned(values, side):
    """Along every axis."""
    for axis, length in enumerate(values.shape):
        factor = min(side, length)
        kept = values[(slice(None),) * axis + (slice(length // factor * factor),)]
        shape = values.shape[:axis] + (-1, factor) + values.shape[axis + 1:]
        values = kept.reshape(shape).mean(axis + 1, dtype=float)
    return values


def read_zarr(get, level):
    array = json.loads(get(f"{level}/.zarray"))
    chunk = array["chunks"]
    counts = [-(-length // side) for length, side in zip(array["shape"], chunk)]
    values = numpy.empty(numpy.multiply(counts, chunk), array["dtype"])
    for place in itertools.product(*map(range, counts)):
        content = get("/".join(map(str, [level, *place])))
        values[tuple(slice(i * side, (i + 1) * side) for i, side in zip(place, chunk))] = \
            numpy.frombuffer(content, array["dtype"]).reshape(chunk)
    return values[tuple(map(slice, array["shape"]))]


class Served(Case):
    def serve(self, rows, size):
        self.service = self.daemon()
        scan = phantom(self.folder / "scan.h5", size=32, views=6, rows=rows, noise=0.05)
        job = self.service.submit(
            dataset=self.service.upload(scan), solver={"method": "fbp"},
            geometry={**GEOMETRY, "grid_size": size, "grid_pixel": 8 / size})
        self.assertEqual(self.service.end_of(job)["state"], "succeeded")
        self.base, self.file = f"/v1/jobs/{job}/", self.service.data / f"jobs/{job}/result.h5"
        with h5py.File(self.file) as file:
            self.values = file["entry/data/data"][()]
            self.offset = file["entry/data/data"].id.get_offset()
            self.axes = [file["entry/data"][name][()] for name in "zyx"]

    def get(self, tail):
        return self.service.call("GET", self.base + tail)

    def stream(self, tail):
        return io.BytesIO(self.get(tail).content)

    def array(self, tail):
        return numpy.load(self.stream(tail))

    def key(self, key):
        return self.get(f"result.zarr/{key}").content


class SmallTest(Served):
    def test_every_format_holds_the_cut_binned_and_mapped_in_its_place(self):
        self.serve(7, 150)
        cut = (slice(1, None), slice(10, 141), slice(70, 72))
        expected = binned(self.values[cut], 3)
        axes = [binned(axis[part], 3) for axis, part in zip(self.axes, cut)]
        steps = numpy.array([0.75, 3 * 8 / 150, 2 * 8 / 150])
        for kind in ["float32", "uint16", "uint8"]:
            query = f"?z=1:&y=10:141&x=70:72&bin=3&type={kind}"
            answer = self.get("result.npy" + query)
            found = numpy.load(io.BytesIO(answer.content))
            self.assertEqual(found.dtype, kind)
            with h5py.File(self.stream("result.h5" + query)) as file:
                assert_array_equal(file["entry/data/data"], found)
                labels = dict(file["entry/data/data"].attrs)
                for name, axis in zip("zyx", axes):
                    assert_allclose(file["entry/data"][name], axis, atol=1e-12)
                self.assertIn(b"fbp", file["entry/reconstruction/parameters/request"][()])
                self.assertNotIn("slice_crc32", file["entry/reconstruction"])
            with tifffile.TiffFile(self.stream("result.tif" + query)) as file:
                assert_array_equal([page.asarray() for page in file.pages], found)
                notes, tags = file.imagej_metadata, file.pages[0].tags
                sides = [tags[name].value[1] / tags[name].value[0]
                         for name in ["YResolution", "XResolution"]]
                assert_allclose([notes["spacing"], *sides], steps)
                assert_allclose([notes[name + "origin"] for name in "zyx"] * steps,
                                [-axes[0][0], axes[1][0], -axes[2][0]])
            with zipfile.ZipFile(self.stream("result.zip" + query)) as file:
                self.assertEqual(file.namelist(), ["slice_00000.tif", "slice_00001.tif"])
                assert_array_equal([tifffile.imread(io.BytesIO(file.read(name)))
                                    for name in file.namelist()], found)
            if kind == "float32":
                assert_allclose(found, expected, rtol=1e-6)
                continue
            low, high = window = [float(answer.headers[f"Ripgd-{end}"]) for end in ["Min", "Max"]]
            assert_allclose(window, numpy.percentile(self.values, [0.1, 99.9]), rtol=0.02)
            step = (high - low) / numpy.iinfo(kind).max
            assert_allclose(low + found * step, expected.clip(low, high), atol=0.51 * step, rtol=0)
            self.assertEqual([labels["min"], labels["max"]], window)
            assert_allclose([notes["c0"], notes["c1"], labels["scale_factor"]], [low, step, step])
            self.assertIn(f"# min={low:.9g} max={high:.9g}".encode(), answer.content)

    def test_the_whole_its_histogram_and_its_pyramid(self):
        self.serve(3, 150)
        self.assertEqual(self.get("result.h5").content, self.file.read_bytes())
        assert_array_equal(slices(self.stream("result.h5?z=1:3")), self.values[1:3])
        with tifffile.TiffFile(self.stream("result.tif")) as file:
            assert_array_equal([page.asarray() for page in file.pages], self.values)
            self.assertEqual(file.pages[2].tags["ResolutionUnit"].value, 3)  # centimetres
            self.assertEqual(file.pages[2].tags["XResolution"].value, (375, 2))
        assert_array_equal(self.array("result.npy?type=uint8&min=0&max=2.55"),
                           (self.values.astype(float) * 100 + 0.5).clip(0, 255).astype("u1"))
        found = self.get("histogram?bins=7&min=0.01").json()
        counts, _ = numpy.histogram(self.values.astype(float), 7, (0.01, found["max"]))
        self.assertEqual([found["counts"], found["max"], found["below"]],
                         [counts.tolist(), self.values.max(), (self.values < 0.01).sum()])
        pyramid = json.loads(self.key(".zattrs"))["multiscales"][0]
        self.assertEqual([axis["unit"] for axis in pyramid["axes"]], ["millimeter"] * 3)
        self.assertEqual(len(pyramid["datasets"]), 3)
        for level, dataset in enumerate(pyramid["datasets"]):
            side = 2 ** level
            assert_allclose(read_zarr(self.key, level), binned(self.values, side), rtol=1e-6)
            scale, shift = dataset["coordinateTransformations"]
            assert_allclose(scale["scale"], [0.25 * min(side, 3), side * 8 / 150, side * 8 / 150])
            assert_allclose(numpy.multiply(shift["translation"], [1, -1, 1]),
                            [binned(axis, side)[0] for axis in self.axes])


class LargeTest(Served):
    """Of more than 32 MiB, so that it has an overview."""

    def bytes_read(self):
        text = Path(f"/proc/{self.service.process.pid}/io").read_text()
        return int(re.search(r"rchar: (\d+)", text)[1])

    def cheaply(self, fraction, fetch, *arguments):
        before = self.bytes_read()
        found = fetch(*arguments)
        self.assertLess(self.bytes_read() - before, fraction * self.values.nbytes)
        return found

    def spoil(self, path, offset):
        with open(path, "r+b") as file:
            file.seek(offset)
            file.write(b"spoilt")

    def test_a_part_costs_what_it_is_and_damage_is_an_error(self):
        self.serve(21, 650)
        overview = Path(f"{self.file}.cache/overview")
        plane = self.values[..., 200]
        assert_array_equal(self.cheaply(0.11, self.array, "slices/200.npy?axis=x"), plane)
        assert_array_equal(self.cheaply(0.11, self.array, "result.npy?x=200")[..., 0], plane)
        window = self.cheaply(0.01, self.get, "result.npy?z=0&y=0&type=uint8").headers["Ripgd-Max"]
        assert_allclose((self.values > float(window)).mean(), 0.001, rtol=0.5)
        for level in [2, 4]:
            assert_allclose(self.cheaply(0.03, read_zarr, self.key, level),
                            binned(self.values, 2 ** level), rtol=1e-6)
        found = self.cheaply(0.05, self.get, "histogram?bins=50").json()
        counts, _ = numpy.histogram(self.values, 50)
        self.assertEqual(sum(found["counts"]), self.values.size)
        assert_allclose(found["counts"], counts, rtol=0.002, atol=20)
        assert_allclose(self.array("result.npy?x=1:&bin=2"), binned(self.values[..., 1:], 2), 1e-6)

        sound = overview.read_bytes()
        self.spoil(overview, 1000)
        assert_array_equal(self.array("slices/0.npy?axis=x"), self.values[..., 0])
        self.assertEqual(self.get("histogram?bins=50").json(), found)
        self.assertTrue(overview.read_bytes() == sound)

        self.spoil(self.file, self.offset + 4 * 200)
        for _ in ["with an overview", "without"]:
            for tail in ["slices/200.npy?axis=x", "slices/0.png?axis=y", "result.tif?x=200",
                         "result.zip", "result.zarr/0/0/0/1"]:
                answer = requests.get(self.service.url + self.base + tail)
                self.assertEqual(answer.status_code, 410, tail)
            shutil.rmtree(overview.parent, ignore_errors=True)


class CommandTest(Case):
    def setUp(self):
        super().setUp()
        phantom(self.folder / "scan.h5", size=24, views=8, rows=4)
        (self.folder / "job.json").write_text('{"prepare": "none", "solver": {"method": "ripg1"}}')

    def words(self, output, options):
        return [RIPGD, "run", "scan.h5", "--job=job.json", "--set", "solver.method=fbp",
                "--threads=1", "--output", output, *options.split()]

    def write(self, output, options=""):
        run(*self.words(output, "--set geometry.grid_size=140 " + options), cwd=self.folder)
        return self.folder / output

    def test_the_name_gives_the_format_and_set_the_fields(self):
        with h5py.File(self.write("r.nxs", "--set name=a=b --set prepare=null "
                                  "--set prepare.rings=none --set geometry.center=11.25")) as file:
            request = json.loads(file["entry/reconstruction/parameters/request"][()])
        self.assertEqual([request["name"], request["geometry"]["center"]], ["a=b", 11.25])
        part = slices(self.write("r.h5"))[1:3, :, 5:]
        cut = "--z 1:3 --x 5:"
        assert_array_equal(slices(self.write("r.h5", cut)), part)
        assert_array_equal(tifffile.imread(self.write("r.TIFF", cut)), part)
        assert_array_equal([tifffile.imread(path)
                            for path in sorted(self.write("stack/", cut).iterdir())], part)
        levels = numpy.load(self.write("r.npy", cut + " --type uint16"))
        zarr = self.write("r.zarr/", cut + " --type uint16")
        assert_array_equal(read_zarr(lambda key: (zarr / key).read_bytes(), 0), levels)

    def test_a_mistake_is_refused_and_leaves_nothing(self):
        (self.folder / "full/file").mkdir(parents=True)
        before = sorted(self.folder.rglob("*"))
        for output, options, status, words in [
                ("r.tif", "--set geometry.center", 2, "FIELD=VALUE"),
                ("r.tif", "--set geometry..center=1", 2, "FIELD=VALUE"),
                ("r.tif", "--set geometry.centre=1", 1, "Did you mean geometry.center"),
                ("r.tif", "--set geometry.angles=[1,", 1, "not JSON"),
                ("r.tif", "--set prepare.rings=auto", 1, "prepare=null"),
                ("r.tif", "--type int8", 2, "uint8"),
                ("r.tif", "--z 0:5", 1, "within 0:4"),
                ("r.tif", "--x 99 --set geometry.grid_size=auto", 1, "x reaches outside"),
                ("full/", "", 1, "never overwritten")]:
            done = subprocess.run(self.words(output, options), cwd=self.folder, text=True,
                                  capture_output=True)
            self.assertIn(words, done.stderr)
            self.assertEqual(done.returncode, status, options)
        self.assertEqual(sorted(self.folder.rglob("*")), before)
