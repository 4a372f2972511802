"""Objects made of ellipsoids, and their exact line integrals in three beams."""

from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from numpy.typing import NDArray

from product import Json

Array = NDArray[np.float64]
Random = np.random.Generator
TALL = 1e6


@dataclass(frozen=True)
class Ellipsoid:
    """Lengths are in half widths of the field, and values in the body's."""
    value: float
    x: float
    y: float
    a: float
    b: float
    turn: float = 0
    z: float = 0
    c: float = TALL

    def to_ball(self, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
        cos, sin = np.cos(self.turn), np.sin(self.turn)
        return (x * cos + y * sin) / self.a, (y * cos - x * sin) / self.b, z / self.c


Scene = list[Ellipsoid]


@dataclass(frozen=True)
class Setup:
    """A pixel is one unit wide at the axis."""
    columns: int = 256
    views: int = 360
    beam: str = "parallel"
    rows: int = 1
    degrees: float = 180
    offset: float = 0  # of the axis from the detector's middle, in columns

    @property
    def angles(self) -> Array:
        return np.arange(self.views) * self.degrees / self.views

    def geometry(self) -> Json:
        if self.beam == "parallel":
            return {}
        return {"beam": self.beam, "detector_pixel": 2.0, "source_to_axis": 2.0 * self.columns,
                "source_to_detector": 4.0 * self.columns}


def project(scene: Scene, setup: Setup, fine: int = 3) -> Array:
    """(views, rows, columns), each the mean of `fine` rays. A diameter of the body gives 1.4."""
    half = setup.columns / 2
    u = (((np.arange(setup.columns * fine) + 0.5) / fine - half - setup.offset) / half)[None, None]
    v = ((np.arange(setup.rows) + 0.5 - setup.rows / 2) / half)[None, :, None]
    angles = np.radians(setup.angles)[:, None, None]
    cos, sin = np.cos(angles), np.sin(angles)
    spread = 0 if setup.beam == "parallel" else 1 / 4
    ray = (u * spread * cos - sin, u * spread * sin + cos, v * spread * (setup.beam == "cone"))
    length = np.sqrt(ray[0]**2 + ray[1]**2 + ray[2]**2)
    total = np.zeros((setup.views, setup.rows, setup.columns * fine))
    for part in scene:
        at = part.to_ball(u * cos - part.x, u * sin - part.y, v - part.z)
        along = part.to_ball(*ray)
        aa, ab, bb = (p[0] * q[0] + p[1] * q[1] + p[2] * q[2]
                      for p, q in ((along, along), (along, at), (at, at)))
        total += part.value * 2 * np.sqrt(np.maximum(ab**2 - aa * (bb - 1), 0)) / aa * length
    mean: Array = 0.7 * total.reshape(setup.views, setup.rows, setup.columns, fine).mean(3)
    return mean


def picture(scene: Scene, setup: Setup, row: int = 0, fine: int = 3) -> Array:
    """The true slice, per pixel."""
    half = setup.columns / 2
    x = ((np.arange(setup.columns * fine) + 0.5) / fine - half) / half
    z = (row + 0.5 - setup.rows / 2) / half
    total = np.zeros((len(x), len(x)))
    for part in scene:
        at = part.to_ball(x[None] - part.x, -x[:, None] - part.y, z - part.z)
        total += part.value * (at[0]**2 + at[1]**2 + at[2]**2 < 1)
    mean: Array = 0.7 / half * total.reshape(setup.columns, fine, -1, fine).mean((1, 3))
    return mean


def scatter(random: Random, count: int, reach: float, sizes: tuple[float, float],
            values: list[float]) -> Scene:
    """Pores and grains that do not touch."""
    parts: Scene = []
    for _ in range(20 * count):
        x, y = random.uniform(-reach, reach, 2)
        a = random.uniform(*sizes)
        if len(parts) < count and np.hypot(x, y) + a < reach and all(
                np.hypot(x - p.x, y - p.y) > a + p.a for p in parts):
            parts.append(Ellipsoid(random.choice(values), x, y, a, a * random.uniform(0.5, 1),
                                   random.uniform(0, np.pi), c=8 * a))
    return parts


def body(random: Random) -> Scene:
    x, y = random.uniform(-0.05, 0.05, 2)
    return [Ellipsoid(1, x, y, 0.82, 0.72, random.uniform(0, np.pi)),
            *scatter(random, 30, 0.64, (0.015, 0.08), [-1, -0.5, 0.6, 1.2])]


def foam(random: Random) -> Scene:
    return [Ellipsoid(1, 0, 0, 0.8, 0.8), *scatter(random, 110, 0.78, (0.02, 0.09), [-1])]


def tube(random: Random) -> Scene:
    """Thin walls and a pin, on the axis or within two pixels of it."""
    x, y = random.uniform(-0.012, 0.012, 2) * random.integers(2)
    radius, wall = random.uniform(0.2, 0.5), random.uniform(0.006, 0.03)
    value, pin = random.uniform(0.4, 2), random.uniform(0.006, 0.03)
    return [*body(random)[:9], Ellipsoid(value, x, y, radius, radius),
            Ellipsoid(-value, x, y, radius - wall, radius - wall), Ellipsoid(3, x, y, pin, pin)]


def capillary(random: Random) -> Scene:
    """Grains in a glass tube that is roughly centred."""
    x, y = random.uniform(-0.03, 0.03, 2)
    inner = random.uniform(0.72, 0.79)
    return [Ellipsoid(1.5, x, y, 0.8, 0.8), Ellipsoid(-1.5, x, y, inner, inner),
            *scatter(random, 40, 0.66, (0.03, 0.12), [1, 2])]


def wires(random: Random) -> Scene:
    """Their traces near the axis stay long in one column."""
    return [body(random)[0], *scatter(random, 4, 0.1, (0.005, 0.012), [8]),
            *scatter(random, 6, 0.6, (0.005, 0.012), [8])]


def wide(random: Random, width: float = 3) -> Scene:
    x, y = random.uniform(-0.1, 0.1, 2)
    return [Ellipsoid(1 / width, x, y, width, width),
            *scatter(random, int(12 * width**2), width - 0.2, (0.03, 0.1),
                     [-1 / width, 0.8 / width])]


SCENES: dict[str, Callable[[Random], Scene]] = {
    "body": body, "foam": foam, "tube": tube, "capillary": capillary, "wires": wires}
