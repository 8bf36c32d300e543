"""The benchmark's peer: one trial of the paper's scene as a researcher would write it in Python.

NumPy draws the channel and TensorLy decomposes it. The scene is the paper's, with no direct path.
"""

from math import comb

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray
from tensorly import cp_to_tensor
from tensorly.decomposition import parafac

Reals = NDArray[np.float64]
Tensor = NDArray[np.complex64]

SHAPE = (8, 8, 8, 8, 10)
TX = np.array([20.0, 0, 8])
RX = np.array([0.0, 0, 2])
ALPHA = 10
SNR = 10.0  # as a ratio
POINTS = 100
PHASE_PER_METRE = -2 * np.pi * 2e6 / 299_792_458


class Surface:
    def __init__(self, center: list[int], edges: list[list[int]], normal: list[int]) -> None:
        self.center, self.edges, self.normal = np.array(center), np.array(edges), np.array(normal)
        steps = (np.arange(200) + 0.5) / 200 - 0.5
        density = self.density(self.at(np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)))
        self.ceiling = 1.05 * density.max()
        self.power = density.mean() * norm(self.edges, axis=1).prod()

    def at(self, coordinates: Reals) -> Reals:
        return np.asarray(self.center + coordinates @ self.edges)

    def density(self, points: Reals) -> Reals:
        out_m, back_m = norm(points - TX, axis=1), norm(RX - points, axis=1)
        incident = (points - TX) / out_m[:, None]
        cosine = -incident @ self.normal
        mirror = incident + 2 * cosine[:, None] * self.normal
        lobe = ((1 + (mirror * (RX - points)).sum(1) / back_m) / 2) ** ALPHA
        return np.asarray(cosine * lobe / lobe_integral(cosine) / (out_m * back_m) ** 2)

    def draw(self, rng: np.random.Generator) -> Reals:
        points = np.empty((0, 3))
        while len(points) < POINTS:
            proposed = self.at(rng.uniform(-0.5, 0.5, (1000, 2)))
            kept = rng.random(1000) * self.ceiling < self.density(proposed)
            points = np.vstack([points, proposed[kept]])
        return points[:POINTS]


def lobe_integral(cosine: Reals) -> Reals:
    total, series = np.zeros_like(cosine), np.zeros_like(cosine)
    for k in range(ALPHA + 1):
        if k % 2:
            series += comb(k - 1, k // 2) * ((1 - cosine**2) / 4) ** (k // 2)
        total += comb(ALPHA, k) / (k + 1) * (cosine * series if k % 2 else 1)
    return np.asarray(2 * np.pi * total / 2**ALPHA)


SURFACES = (
    Surface([10, 10, 5], [[20, 0, 0], [0, 0, 10]], [0, -1, 0]),
    Surface([10, 0, 0], [[20, 0, 0], [0, 20, 0]], [0, 0, 1]),
)


def draw_tensor(rng: np.random.Generator) -> Tensor:
    points = np.vstack([surface.draw(rng) for surface in SURFACES])
    out_m, back_m = norm(points - TX, axis=1), norm(points - RX, axis=1)
    departure, arrival = (points - TX).T / out_m, (points - RX).T / back_m
    cosines = (-departure[1], departure[2], arrival[1], arrival[2])
    steps = [*(np.pi * cosine for cosine in cosines), PHASE_PER_METRE * (out_m + back_m)]
    a = [
        np.exp(1j * np.outer(np.arange(extent), step)).astype(np.complex64)
        for extent, step in zip(SHAPE, steps, strict=True)
    ]
    amplitudes = np.repeat([np.sqrt(surface.power / POINTS) for surface in SURFACES], POINTS)
    a[0] *= amplitudes * np.exp(2j * np.pi * rng.random(len(points)))
    left = (a[0][:, None, None] * a[1][:, None] * a[2]).reshape(-1, len(points))
    right = (a[3][:, None] * a[4]).reshape(-1, len(points))
    clean = (left @ right.T).reshape(SHAPE)
    noise = rng.standard_normal((*SHAPE, 2), np.float32).view(np.complex64)[..., 0]
    return np.asarray(clean + noise * norm(clean) / np.sqrt(2 * SNR * clean.size), np.complex64)


def mdl_rank(tensor: Tensor) -> int:
    """The largest MDL rank of the unfoldings, and at least the two clusters."""
    ranks = [len(SURFACES)]
    for mode, rows in enumerate(SHAPE):
        unfolding = np.moveaxis(tensor, mode, 0).reshape(rows, -1).astype(complex)
        values, samples = np.linalg.eigvalsh(unfolding @ unfolding.conj().T), unfolding.shape[1]
        lengths = [
            samples * ((rows - k) * np.log(tail.mean()) - np.log(tail).sum())
            + k * (2 * rows - k) * np.log(samples) / 2
            for k, tail in ((k, values[: rows - k]) for k in range(rows))
        ]
        ranks.append(int(np.argmin(lengths)))
    return max(ranks)


def decompose(tensor: Tensor, rank: int, seed: int) -> object:
    return parafac(tensor, rank, init="random", random_state=seed)


def misfit(tensor: Tensor, factors: object) -> float:
    return float(norm(tensor - cp_to_tensor(factors)) / norm(tensor)) ** 2
