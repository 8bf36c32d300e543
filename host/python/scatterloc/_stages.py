"""The stages of the paper's method, one by one, for tensors of two to five axes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scatterloc import _core


def _as_tensor(tensor: ArrayLike) -> NDArray[np.complex128]:
    return np.ascontiguousarray(tensor, dtype=np.complex128)


def mdl(tensor: ArrayLike) -> NDArray[np.int64]:
    """The number of paths that each unfolding shows above the noise, by minimum description length.

    A count is less than its axis' length, since one singular value must be left for the noise.

    Args:
        tensor: An array of two to five axes.
    """
    return np.array(_core.mdl(_as_tensor(tensor)), dtype=np.int64)


def cp_als(
    tensor: ArrayLike,
    rank: int | None = None,
    *,
    max_sweeps: int | None = None,
    tolerance: float | None = None,
) -> list[NDArray[np.complex128]]:
    """The CP decomposition by alternating least squares, in single precision.

    Args:
        tensor: The array to decompose.
        rank: The number of components; by default the largest count from `mdl`.
        max_sweeps: The most sweeps to run.
        tolerance: A sweep that gains less than this share of the misfit is the last.

    Returns:
        A factor of shape (length, rank) for each axis. The columns have unit norm, but for the last
        factor's, which carry the weights: `np.einsum("ar,br,cr->abc", *factors)` is the fit.
    """
    return _core.cp_als(_as_tensor(tensor), rank, max_sweeps, tolerance)


def esprit(factors: Sequence[ArrayLike] | NDArray[np.complexfloating]) -> NDArray[np.float64]:
    """Each component's phase step along each axis, in radians, of shape (rank, axis).

    Args:
        factors: What `cp_als` returns, or one such matrix. An array of three or more axes is taken
            for a tensor, and is decomposed first.
    """
    if isinstance(factors, np.ndarray):
        factors = cp_als(factors) if factors.ndim > 2 else [factors]
    matrices = [_as_tensor(factor) for factor in factors]
    if any(m.ndim != 2 for m in matrices) or len({m.shape[1] for m in matrices}) != 1:
        shapes = [m.shape for m in matrices]
        raise ValueError(f"factors: expected matrices with one number of columns, not {shapes}")
    return np.column_stack([_core.column_frequencies(matrix) for matrix in matrices])
