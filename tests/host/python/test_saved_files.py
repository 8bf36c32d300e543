"""`estimate` gives one position, whichever library saved the channel."""

import csv
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from numpy.typing import NDArray
from package_support import command

Channel = NDArray[np.complex128]

TX = np.array([20.0, 0, 8])
RX = np.array([0.0, 0, 2])
SHAPE = (8, 8, 8, 8, 10)


def make_channel() -> Channel:
    """Two trials of three noiseless paths in the paper's set-up."""
    channel = np.zeros(SHAPE, np.complex128)
    for point in np.array([[10, 10, 5], [6, 0, 0], [14, -7, 9]]):
        out, back = point - TX, point - RX
        legs = np.linalg.norm([out, back], axis=1)
        # The transmitter looks along -x, so its local y is the global -y.
        cosines = np.r_[out[1:] * [-1, 1] / legs[0], back[1:] / legs[1]]
        steps = np.r_[np.pi * cosines, -2 * np.pi * 2e6 * legs.sum() / 299_792_458]
        channel += np.exp(1j * np.tensordot(steps, np.indices(SHAPE), 1))
    return np.stack([channel, 1e-9j * channel])


def save_npy(file: Path, channel: Channel) -> None:
    with file.open("wb") as stream:
        np.save(stream, channel)


def save_fortran_npy(file: Path, channel: Channel) -> None:
    save_npy(file, np.asfortranarray(channel.astype(">c8")))


def save_mat(file: Path, channel: Channel) -> None:
    others = {"carrier": 28e9, "gains": np.full(3, 1j), "setup": {"name": "lab"}}
    pytest.importorskip("scipy.io").savemat(file, others | {"H": channel})


def save_deflated_mat(file: Path, channel: Channel) -> None:
    pytest.importorskip("scipy.io").savemat(file, {"H": channel.astype("c8")}, do_compression=True)


def save_hdf5_mat(file: Path, channel: Channel) -> None:
    with pytest.importorskip("h5py").File(file, "w", userblock_size=512) as hdf5:
        parts = np.ascontiguousarray(channel.T).view([("real", "f8"), ("imag", "f8")])
        dataset = hdf5.create_dataset("H", data=parts, compression="gzip")
        dataset.attrs["MATLAB_class"] = np.bytes_("double")
    with file.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize(
    "save", [save_npy, save_fortran_npy, save_mat, save_deflated_mat, save_hdf5_mat]
)
def test_position(save: Callable[[Path, Channel], None], tmp_path: Path) -> None:
    file = tmp_path / "channel.data"
    save(file, make_channel())
    command("estimate", file, "--method", "esprit", "--out", tmp_path)
    with (tmp_path / "positions.csv").open() as table:
        positions = [[float(row[axis]) for axis in "xyz"] for row in csv.DictReader(table)]
    np.testing.assert_allclose(positions, [RX, RX], atol=0.005)
