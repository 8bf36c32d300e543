"""Path lists of random rooms, streets and scatterers, with the true positions.

Walls reflect by the image method, up to three times. Blockage drops paths at random, so some
links cannot be solved: they test that `locate` says so.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]
Walls = list[list[float]]  # for each axis, where its walls stand

SPEED_OF_LIGHT = 299_792_458.0

# The least and the largest scene of each kind.
SIZES_M: dict[str, tuple[list[float], list[float]]] = {
    "room": ([6, 5, 2.5], [20, 15, 4]),
    "street": ([40, 10, 6], [80, 25, 8]),
    "scatterers": ([6, 5, 2.5], [20, 15, 4]),
    "office": ([6, 4, 2.5], [12, 8, 3]),
}


@dataclass
class Path:
    departure: Array
    arrival: Array
    length_m: float
    bounces: int


Seen = list[tuple[Path, float]]  # with their powers in dB
Rows = list[tuple[float, ...]]


def unit(vector: Array) -> Array:
    return vector / float(np.linalg.norm(vector))


def images(coordinate: float, walls: list[float]) -> list[tuple[float, int]]:
    """A coordinate's mirror images between one or two walls, each with its number of bounces."""
    found = [(coordinate, 0)]
    for first in range(len(walls)):
        image = coordinate
        for order in range(3 if len(walls) == 2 else 1):
            image = 2 * walls[(first + order) % 2] - image
            found.append((image, order + 1))
    return found


def specular_paths(tx: Array, rx: Array, walls: Walls) -> list[Path]:
    paths = []
    for choice in itertools.product(*(images(rx[axis], walls[axis]) for axis in range(3))):
        image, orders = np.array(choice).T
        if orders.sum() <= 3:
            out = unit(image - tx)
            length_m = float(np.linalg.norm(image - tx))
            paths.append(Path(out, -out * (-1) ** orders, length_m, int(orders.sum())))
    return paths


def path_through(*stops: Array) -> Path:
    legs = np.diff(stops, axis=0)
    length_m = float(np.linalg.norm(legs, axis=1).sum())
    return Path(unit(legs[0]), unit(-legs[-1]), length_m, len(stops) - 2)


def clutter(rng: np.random.Generator, tx: Array, rx: Array) -> Path:
    """A spurious level path, as a channel sounder's estimator gives: as strong as one bounce."""
    out, back = (np.array([np.cos(a), np.sin(a), 0]) for a in rng.uniform(-np.pi, np.pi, 2))
    return Path(out, back, float(np.linalg.norm(tx - rx) + rng.uniform(0, 10)), 1)


def draw_place(rng: np.random.Generator, size: Array, planar: bool) -> Array:
    return np.asarray(size * rng.uniform(0.05, 0.95, 3) * [1, 1, not planar])


def draw_receiver(rng: np.random.Generator, size: Array, planar: bool, tx: Array) -> Array:
    rx = draw_place(rng, size, planar)
    while np.linalg.norm(tx - rx) < 2:
        rx = draw_place(rng, size, planar)
    return rx


def walls_of(kind: str, size: Array, planar: bool) -> Walls:
    if kind == "scatterers":
        return [[], [], []]
    if kind in ("mirrors", "rough"):
        return [[0], [0, size[1]], []]
    walls: Walls = [[], [0, size[1]], [0]] if kind == "street" else [[0, side] for side in size]
    return [*walls[:2], [] if planar else walls[2]]


def draw_link(rng: np.random.Generator, kind: str, planar: bool) -> tuple[Array, Array, list[Path]]:
    size = rng.uniform(*SIZES_M[kind])

    def place() -> Array:
        return draw_place(rng, size, planar)

    tx = place()
    rx = draw_receiver(rng, size, planar, tx)
    if kind == "scatterers":
        paths = [path_through(tx, rx), *(path_through(tx, place(), rx) for _ in range(12))]
        return tx, rx, paths + [path_through(tx, place(), place(), rx) for _ in range(6)]
    paths = specular_paths(tx, rx, walls_of(kind, size, planar))
    paths += [path_through(tx, place(), rx) for _ in range(4)]
    return tx, rx, paths + [clutter(rng, tx, rx) for _ in range(2 if kind == "office" else 0)]


def angles_deg(direction: Array, yaw_deg: float) -> tuple[float, float]:
    azimuth = np.degrees(np.arctan2(direction[1], direction[0])) + yaw_deg
    return float(azimuth), float(np.degrees(np.arccos(direction[2])))


def seen_paths(
    rng: np.random.Generator, paths: list[Path], los: bool, most: int
) -> tuple[Seen, float]:
    """A link's strongest unblocked paths, 4 to `most`, and a random yaw."""
    paths = [path for path in paths if (rng.random() > 0.25 if path.bounces else los)]
    power_db = [
        -20 * np.log10(path.length_m) - rng.uniform(3, 13, path.bounces).sum() for path in paths
    ]
    yaw_deg = rng.uniform(-180, 180)
    kept = np.argsort(power_db)[::-1][: rng.integers(4, most + 1)]
    return [(paths[index], power_db[index]) for index in kept], yaw_deg


def rows_of(link: int, tx: Array, rx: Array, seen: Seen, yaw_deg: float) -> tuple[Rows, Rows]:
    """The link's rows of both tables, with its scene turned about the transmitter."""
    path_rows: Rows = []
    for path, power_db in seen:
        angles = *angles_deg(path.departure, yaw_deg), *angles_deg(path.arrival, yaw_deg)
        path_rows.append((link, path.length_m / SPEED_OF_LIGHT, *angles, power_db))
    level = complex(*(rx - tx)[:2]) * np.exp(1j * np.radians(yaw_deg))
    los = any(path.bounces == 0 for path, _ in seen)
    return path_rows, [(link, *tx, tx[0] + level.real, tx[1] + level.imag, rx[2], int(los))]


def make_links(kind: str, planar: bool, count: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables paths.csv and links.csv, with a scene for each link. A link keeps its strongest
    unblocked paths: 4 to 10, or to 11 in an office.
    """
    rng = np.random.default_rng(seed)
    rows = []
    for link in range(count):
        tx, rx, paths = draw_link(rng, kind, planar)
        seen, yaw_deg = seen_paths(rng, paths, link % 2 == 0, 10 + (kind == "office"))
        rows.append(rows_of(link, tx, rx, seen, yaw_deg))
    return tables_of(rows)


def make_scene(
    kind: str, planar: bool, count: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
    """The same for links that share one scene and its transmitter, and that scene's planes as rows
    of a unit normal and an offset. "mirrors" are three upright walls, and "rough" ones scatter
    from anywhere on them instead.
    """
    rng = np.random.default_rng(seed)
    size = rng.uniform(*SIZES_M.get(kind, SIZES_M["room"]))
    tx = draw_place(rng, size, planar)
    scatterers = [draw_place(rng, size, planar) for _ in range(12 if kind == "scatterers" else 4)]
    walls = walls_of(kind, size, planar)
    planes = [(axis, at) for axis in range(3) for at in walls[axis]]
    yaw_deg = rng.uniform(-180, 180)
    rows = []
    for link in range(count):
        rx = draw_receiver(rng, size, planar, tx)
        paths = specular_paths(tx, rx, [[], [], []] if kind == "rough" else walls)
        for axis, at in planes * (3 if kind == "rough" else 0):
            point = np.where(np.arange(3) == axis, at, draw_place(rng, size, planar))
            paths.append(path_through(tx, point, rx))
        paths += [path_through(tx, point, rx) for point in scatterers]
        paths += [clutter(rng, tx, rx) for _ in range(2 if kind == "office" else 0)]
        seen, _ = seen_paths(rng, paths, link % 2 == 0, 10 + (kind == "office"))
        rows.append(rows_of(link, tx, rx, seen, yaw_deg))
    cos, sin = np.cos(np.radians(yaw_deg)), np.sin(np.radians(yaw_deg))
    normals = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    turned = [(*normals[axis], at - tx[axis] + normals[axis] @ tx) for axis, at in planes]
    return *tables_of(rows), np.reshape(turned, (-1, 4))


def make_mixed_scenes(
    kind: str, own: int, foreign: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`own` links of one scene, and then `foreign` ones from the same mast that each have that
    scene stretched by 0.8 to 1.25 along each axis.
    """
    rng = np.random.default_rng(seed)
    size = rng.uniform(*SIZES_M[kind])
    tx = draw_place(rng, size, False)
    scatterers = [draw_place(rng, size, False) for _ in range(4)]
    rows = []
    for link in range(own + foreign):
        stretch = np.ones(3)
        if link >= own:
            stretch = rng.uniform(0.8, 1.25, 3)
            scatterers = [draw_place(rng, size * stretch, False) for _ in range(4)]
        mast = tx * stretch
        rx = draw_receiver(rng, size * stretch, False, mast)
        paths = specular_paths(mast, rx, walls_of(kind, size * stretch, False))
        paths += [path_through(mast, point, rx) for point in scatterers]
        seen, _ = seen_paths(rng, paths, link % 2 == 0, 10)
        rows.append(rows_of(link, tx, rx + tx - mast, seen, 0))
    return tables_of(rows)


def tables_of(rows: list[tuple[Rows, Rows]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    path_rows = [row for paths, _ in rows for row in paths]
    link_rows = [row for _, links in rows for row in links]
    path_columns = "link,delay_s,aod_az_deg,aod_zen_deg,aoa_az_deg,aoa_zen_deg,power_db"
    link_columns = "link,tx_x,tx_y,tx_z,rx_x,rx_y,rx_z,los"
    return (
        pd.DataFrame(path_rows, columns=path_columns.split(",")),
        pd.DataFrame(link_rows, columns=link_columns.split(",")),
    )
