"""ImageJ opens each kind of TIFF with its voxel size, its origin and its values."""

import json
from pathlib import Path

import h5py
from numpy.testing import assert_allclose

from deployment import Case, phantom, run

DESCRIBE = ["java", "-Djava.awt.headless=true", "-cp", "/usr/share/java/ij.jar",
            Path(__file__).with_name("Describe.java")]
MICROMETRES = {"cm": 1e4, "mm": 1e3, "um": 1, "nm": 1e-3}


class ImageJTest(Case):
    def test_it_sees_what_the_hdf5_file_holds(self):
        daemon = self.daemon()
        dataset = daemon.upload(phantom(self.folder / "scan.h5", rows=6))
        cases = []
        for unit, pixel in [("mm", 0.25), ("um", 0.65), ("nm", 30)]:
            job = daemon.submit(dataset=dataset, solver={"method": "fbp"}, geometry={
                "length_unit": unit, "detector_pixel": pixel, "grid_pixel": 0.8 * pixel})
            daemon.end_of(job)
            for query in ["", "x=9:40&y=12:&z=1:&bin=2&type=uint16", "y=20:&type=uint8"]:
                path = self.folder / f"{len(cases)}.tif"
                for file in [path, path.with_suffix(".h5")]:
                    route = f"/v1/jobs/{job}/result{file.suffix}?{query}"
                    file.write_bytes(daemon.call("GET", route).content)
                cases.append((path, unit))
        lines = run(*DESCRIBE, *(path for path, _ in cases)).splitlines()
        for (path, unit), seen in zip(cases, map(json.loads, lines), strict=True):
            with self.subTest(seen=seen), h5py.File(path.with_suffix(".h5")) as file:
                data = file["entry/data/data"]
                factor = MICROMETRES[unit] / MICROMETRES[seen["unit"]]
                axes = [sign * factor * file["entry/data"][name][()]
                        for name, sign in zip("zyx", [1, -1, 1])]
                self.assertEqual(tuple(seen["shape"]), data.shape)
                assert_allclose(seen["voxel"], [axis[1] - axis[0] for axis in axes], rtol=1e-6)
                assert_allclose(seen["origin"], [axis[0] for axis in axes], rtol=1e-6, atol=1e-12)
                value = data[-1, 7, 11] * data.attrs.get("scale_factor", 1)
                assert_allclose(seen["value"], value + data.attrs.get("add_offset", 0), rtol=1e-5)
