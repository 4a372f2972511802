"""scan.py write|check FILE: a compressed scan of a disc, and the verdict on its reconstruction."""

import sys

import h5py
import numpy as np

SIZE, VIEWS, RADIUS, VALUE = 64, 48, 20, 0.02
offsets = np.arange(SIZE) - (SIZE - 1) / 2

if sys.argv[1] == "write":
    chords = 2 * VALUE * np.sqrt(np.maximum(RADIUS**2 - offsets**2, 0))
    with h5py.File(sys.argv[2], "w") as file:
        # HDF5 itself has no LZF filter.
        file.create_dataset("sinogram", data=np.tile(chords, (VIEWS, 1)), compression="lzf")
        file["geometry/angles"] = np.arange(VIEWS) * 180 / VIEWS
        file["geometry/center"] = (SIZE - 1) / 2
else:
    with h5py.File(sys.argv[2]) as file:
        image = file["entry/data/data"][0]
    radii = np.hypot(offsets[:, None], offsets[None, :])
    np.testing.assert_allclose(image[radii < RADIUS - 3], VALUE, rtol=0.05)
    np.testing.assert_allclose(image[radii > RADIUS + 3], 0, atol=0.05 * VALUE)
