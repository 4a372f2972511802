"""A scan as a detector counts it, and what can go wrong with that."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable

import h5py
import numpy as np

from defect_table.scenes import Array, Random, Setup

DARK, FLATS = 100, 10
KEV, MICRONS, DISTANCE, DELTA_BETA = 20.0, 1.0, 20000.0, 200.0


@dataclass
class Scan:
    setup: Setup
    integrals: Array  # (views, rows, columns)
    photons: float
    shift: Array = field(default_factory=lambda: np.zeros(1))  # of the beam's profile, a view
    stuck: dict[int, float] = field(default_factory=dict)  # a column's counts, over the beam's

    def beam(self, shift: Array) -> Array:
        """Bright in the middle, with a monochromator's ripple."""
        u = (np.arange(self.setup.columns) - shift[:, None, None]) * 256 / self.setup.columns
        profile: Array = np.exp(-((u - 120) / 260) ** 2) * (1 + 0.06 * np.sin(u / 5))
        return self.photons * profile * np.ones((1, self.setup.rows, 1))

    def write(self, path: Path, random: Random) -> None:
        """The noise is drawn first, so that it is the same with and without a defect."""
        gains = 1 + 0.02 * random.standard_normal((self.setup.rows, self.setup.columns))
        flats = random.poisson(gains * self.beam(np.zeros(FLATS))) + random.normal(DARK, 3, (
            FLATS, *gains.shape))
        darks = random.normal(DARK, 3, (FLATS, *gains.shape))
        mean = gains * self.beam(self.shift) * np.exp(-self.integrals)
        counts = DARK + mean + np.sqrt(mean + 9) * random.standard_normal(mean.shape)
        for column, share in self.stuck.items():
            counts[:, :, column] = DARK + share * self.photons
        with h5py.File(path, "w") as file:
            for name, values in {"data": counts, "data_white": flats, "data_dark": darks}.items():
                file[f"exchange/{name}"] = np.round(values).clip(0).astype(np.uint32)
            file["exchange/theta"] = self.setup.angles

    def some_columns(self, random: Random, count: int) -> list[int]:
        """Behind the object, and not on the axis."""
        places = random.uniform(0.03, 0.33, count) * random.choice([-1, 1], count)
        return [int(self.setup.columns * (0.5 + place)) for place in places]

    @property
    def time(self) -> Array:
        return np.linspace(0, 1, self.setup.views)[:, None, None]


def stuck(scan: Scan, random: Random) -> None:
    scan.stuck = {column: random.uniform(0.3, 0.8) for column in scan.some_columns(random, 3)}


def thin(scan: Scan, random: Random) -> None:
    scan.integrals += random.normal(0, 0.006, scan.setup.columns)
    for column in scan.some_columns(random, 8):
        scan.integrals[:, :, column] += random.uniform(0.02, 0.06) * random.choice([-1, 1])


def broad(scan: Scan, random: Random) -> None:
    for column in scan.some_columns(random, 3):
        away = (np.arange(scan.setup.columns) - column) / random.uniform(2, 6)
        scan.integrals += random.uniform(0.02, 0.04) * random.choice([-1, 1]) * np.exp(-away**2 / 2)


def changing(scan: Scan, random: Random) -> None:
    """Stripes that drift, that begin or end midway, and that come from a non-linear pixel."""
    time = scan.time[:, :, 0]
    for k, column in enumerate(scan.some_columns(random, 9)):
        line, size = scan.integrals[:, :, column], random.uniform(0.04, 0.08)
        line += size * [np.sin(np.pi * (time + random.uniform(0, 2))),
                        (time > random.uniform(0.3, 0.7)) ^ (k % 2 == 0), line.copy()][k % 3]


def mixed(scan: Scan, random: Random) -> None:
    for fault in (thin, broad, changing, stuck):
        fault(scan, random)


def zingers(scan: Scan, random: Random) -> None:
    hit = random.random(scan.integrals.shape) < 1e-3
    scan.integrals[hit] = -np.log(np.exp(-scan.integrals[hit]) + random.uniform(0.2, 2, hit.sum()))


def decay(scan: Scan, random: Random) -> None:
    scan.integrals -= np.log(1 - random.uniform(0.08, 0.12) * scan.time)


def drift(scan: Scan, random: Random) -> None:
    scan.shift = 2 * random.choice([-1, 1]) * scan.time.ravel()


def hardening(scan: Scan, random: Random) -> None:
    """Three energies, whose mean attenuation is the true one."""
    spread = random.uniform(0.6, 0.8)
    passed = [np.exp(-scan.integrals * (1 + k * spread)) for k in (-1, 0, 1)]
    scan.integrals = -np.log(np.mean(passed, 0))


def paganin_filter(shape: tuple[int, ...]) -> Array:
    """What propagation multiplies a frame's spectrum by, for one material."""
    squares = np.fft.fftfreq(shape[1])[:, None] ** 2 + np.fft.fftfreq(shape[2]) ** 2
    factor: Array = 1 + np.pi * DELTA_BETA * 1.239842e-3 / KEV * DISTANCE * squares / MICRONS**2
    return factor


def fringes(scan: Scan, random: Random) -> None:
    """A weak absorber, as such samples are, behind a scintillator that blurs by a pixel."""
    del random
    frames = np.fft.fft2(np.exp(-scan.integrals / 25))
    blur = np.exp(-2 * (np.pi * 0.6 * np.fft.fftfreq(scan.setup.columns)) ** 2)
    scan.integrals = -np.log(np.fft.ifft2(frames * blur * paganin_filter(frames.shape)).real)


def motion(scan: Scan, random: Random) -> None:
    for view, shift in zip(scan.integrals, random.normal(0, 2, scan.setup.views)):
        view[:] = np.roll(view, round(shift), axis=1)


Fault = Callable[[Scan, Random], None]
