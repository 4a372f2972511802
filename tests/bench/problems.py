"""A family of simulated scans, for judging the choice of parameters.

Every object is drawn on a grid three times as fine as the one it is solved on, and projected by
code that shares nothing with the product's.
"""

from dataclasses import dataclass
from typing import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Image = NDArray[np.float64]
FINE = 3


def coordinates(size: int) -> tuple[Image, Image]:
    line = (np.arange(size) + 0.5) * 2 / size - 1
    return line[None, :], -line[:, None]


def ellipse(size: int, a: float, b: float, x0: float, y0: float, degrees: float = 0) -> Image:
    x, y = coordinates(size)
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    u, v = (x - x0) * c + (y - y0) * s, (y - y0) * c - (x - x0) * s
    return np.asarray((u / a) ** 2 + (v / b) ** 2 <= 1, dtype=float)


def field(size: int, scale: float, rng: np.random.Generator) -> Image:
    """Smooth noise of unit variance, with features about `scale` of the width."""
    noise = np.fft.rfft2(rng.normal(size=(size, size)))
    smooth = np.fft.irfft2(ndimage.fourier_gaussian(noise, scale * size, n=size), (size, size))
    return np.asarray(smooth / smooth.std())


def inclusions(size: int, rng: np.random.Generator) -> Image:
    image = 0.4 * ellipse(size, 0.85, 0.7, 0.02, 0, 20)
    for _ in range(25):
        spot = ellipse(size, *rng.uniform(0.015, 0.14, 2), *rng.uniform(-0.5, 0.5, 2),
                       rng.uniform(0, 180))
        image = np.where(spot > 0, rng.choice([0, 0.3, 0.55, 1]), image)
    return image


def foam(size: int, rng: np.random.Generator) -> Image:
    return ellipse(size, 0.85, 0.85, 0, 0) * (field(size, 0.012, rng) > -0.2)


def blobs(size: int, rng: np.random.Generator) -> Image:
    x, y = coordinates(size)
    image = np.zeros((size, size))
    for _ in range(9):
        x0, y0 = rng.uniform(-0.4, 0.4, 2)
        width = rng.uniform(0.05, 0.18)
        image += rng.uniform(0.3, 1) * np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / (2 * width**2))
    return image


def tissue(size: int, rng: np.random.Generator) -> Image:
    texture = sum(field(size, scale, rng) * weight
                  for scale, weight in ((0.05, 0.15), (0.015, 0.1), (0.004, 0.08)))
    return ellipse(size, 0.8, 0.88, 0, 0) * np.maximum(0.6 + texture, 0)


OBJECTS: dict[str, Callable[[int, np.random.Generator], Image]] = {
    "inclusions": inclusions, "foam": foam, "blobs": blobs, "tissue": tissue}


@dataclass(frozen=True)
class Problem:
    shape: str
    views: int
    noise: float  # |e| / |b|; or, above 1, the photons that a ray starts with
    degrees: float = 180
    size: int = 256

    def __str__(self) -> str:
        noise = f"{self.noise:.0f} photons" if self.noise > 1 else f"{100 * self.noise:g} %"
        return f"{self.shape}, {self.views} views over {self.degrees:g}°, {noise}"


CONDITIONS = [(20, 0.002, 180), (30, 0.03, 180), (60, 0.01, 180), (180, 0.08, 180),
              (720, 0.02, 180), (90, 0.005, 120), (120, 3000, 180)]
FAMILY = [Problem(shape, *condition) for shape in OBJECTS for condition in CONDITIONS]


def project(fine: Image, degrees: Image, columns: int) -> Image:
    """Line integrals in coarse pixels: each fine pixel is shared between two fine detector bins."""
    rows, cols = np.nonzero(fine)
    middle = (len(fine) - 1) / 2
    values, bins = fine[rows, cols], columns * FINE
    sinogram = np.empty((len(degrees), columns))
    for view, angle in enumerate(np.radians(degrees)):
        place = (cols - middle) * np.cos(angle) + (middle - rows) * np.sin(angle) + (bins - 1) / 2
        left = np.clip(place.astype(int), 0, bins - 2)
        right_share = values * (place - left)
        line = (np.bincount(left, values - right_share, bins)
                + np.bincount(left + 1, right_share, bins))
        sinogram[view] = line.reshape(columns, FINE).mean(1) / FINE
    return sinogram


def simulate(problem: Problem, seed: int = 0) -> tuple[Image, Image, Image]:
    """The noisy sinogram, its angles in degrees, and the true image."""
    rng = np.random.default_rng([seed, problem.views])
    size = problem.size
    fine = OBJECTS[problem.shape](size * FINE, rng)
    fine *= ellipse(size * FINE, 0.99, 0.99, 0, 0) * 4 / size
    degrees = 0.3 + np.arange(problem.views) * problem.degrees / problem.views
    clean = project(fine, degrees, size)
    if problem.noise > 1:
        counts = np.maximum(rng.poisson(problem.noise * np.exp(-clean)), 1)
        noisy = -np.log(counts / problem.noise)
    else:
        noise = rng.normal(size=clean.shape)
        noisy = clean + noise * problem.noise * np.linalg.norm(clean) / np.linalg.norm(noise)
    return noisy, degrees, fine.reshape(size, FINE, size, FINE).mean((1, 3))
