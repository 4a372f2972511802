"""TIFF files against the same counts in HDF5, and the memory for a long series.

    /usr/bin/python3 tests/bench/images.py PROGRAM

A time is that of `ripgd inspect`, which reads as `ripgd run` does, and the least of five. Files are
in the page cache, or else have just been dropped from it. It needs tifffile, and 4 GB in TMPDIR.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import tifffile

REPEATS = 5
SHAPES = ((900, 96, 2048), (100, 2048, 2048), (10000, 128, 256))


def write_scans(folder, views, rows, columns):
    random = np.random.default_rng(1)
    (folder / "files").mkdir()
    (folder / "pages").mkdir()
    with h5py.File(folder / "scan.h5", "w") as file:
        for name, prefix, frames, level in (("data", "view", views, 9000),
                                            ("data_white", "flat", 5, 20000),
                                            ("data_dark", "dark", 5, 100)):
            frame = random.poisson(level, (rows, columns)).astype("u2")
            stack = file.create_dataset(f"exchange/{name}", (frames, rows, columns), "u2",
                                        chunks=(1, rows, columns))
            with tifffile.TiffWriter(folder / "pages" / f"{prefix}.tif", bigtiff=True) as pages:
                for index in range(frames):
                    stack[index] = frame
                    pages.write(frame, contiguous=True)
                    tifffile.imwrite(folder / "files" / f"{prefix}_{index}.tif", frame)
    os.sync()


def drop_from_cache(scan):
    for path in scan.iterdir() if scan.is_dir() else [scan]:
        with path.open() as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def measure(program, scan, cold=False):
    """Seconds, and the greatest resident megabytes of the program and its child."""
    if cold:
        drop_from_cache(scan)
    start = time.perf_counter()
    ended = subprocess.run(["time", "-f", "%M", program, "inspect", scan], check=True,
                           stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    return time.perf_counter() - start, int(ended.stderr) / 1e3


def main(program):
    for shape in (*SHAPES, (1000, *SHAPES[-1][1:])):
        with tempfile.TemporaryDirectory(prefix="ripgd-images-") as name:
            folder = Path(name)
            write_scans(folder, *shape)
            scans = [folder / "scan.h5", folder / "files", folder / "pages"]
            for cold in (False, True):
                (hdf5, files, pages) = np.min(
                    [[measure(program, scan, cold) for scan in scans] for _ in range(REPEATS)], 0)
                print(f"{shape}, {'from the disk' if cold else 'cached'}: HDF5 {hdf5[0]:.2f} s; "
                      f"a file a frame is {hdf5[0] / files[0]:.2f}× as fast, and one of pages "
                      f"{hdf5[0] / pages[0]:.2f}×; {hdf5[1]:.0f}, {files[1]:.0f} and "
                      f"{pages[1]:.0f} MB", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
