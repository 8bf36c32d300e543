"""The adapter for Sionna RT's axes. It needs only NumPy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray


def from_sionna(
    response: ArrayLike,
    *,
    tx_array: Sequence[int],
    rx_array: Sequence[int],
    tx_index: int = 0,
    time_step: int = 0,
) -> NDArray[np.complex64]:
    """Tensors for `estimate`, one for each receiver, from Sionna RT's frequency response.

    Sionna numbers a `PlanarArray`'s elements column by column from the top, whereas scatterloc's
    z axis points up. Its phase signs and orientations are scatterloc's.

    Args:
        response: From `paths.cfr(frequencies, normalize_delays=False, out_type="numpy")`, with
            rising, evenly spaced frequencies and one polarization. With Sionna's default of
            normalised delays the range is lost: pass `unknown="clock"` to `estimate` then.
        tx_array, rx_array: (num_cols, num_rows), which is the order of the key `array`.
        tx_index: Which transmitter.
        time_step: Which time step.

    Returns:
        An array of shape (receiver, tx_y, tx_z, rx_y, rx_z, subcarrier).
    """
    response = np.asarray(response)
    if response.ndim != 6 or response.dtype.kind != "c":
        raise ValueError(
            "response: expected a complex array of shape (num_rx, num_rx_ant, num_tx, num_tx_ant, "
            f'num_time_steps, num_frequencies), from cfr(..., out_type="numpy"); got '
            f"{response.dtype} of shape {response.shape}"
        )
    for name, array, count in (
        ("tx", tx_array, response.shape[3]),
        ("rx", rx_array, response.shape[1]),
    ):
        if len(array) != 2 or array[0] * array[1] != count:
            raise ValueError(
                f"{name}_array: {tuple(array)} is not (num_cols, num_rows) of the response's "
                f'{count} antennas; use one polarization, such as "V"'
            )
    links = response[:, :, tx_index, :, time_step, :]
    grids = links.reshape(len(links), *rx_array, *tx_array, links.shape[-1])
    upright = grids[:, :, ::-1, :, ::-1, :]
    return np.ascontiguousarray(upright.transpose(0, 3, 4, 1, 2, 5), dtype=np.complex64)
