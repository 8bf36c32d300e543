"""Users' own estimators."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scatterloc import _core
from scatterloc._tables import PATH_COLUMNS, Table, columns_of

ALL_PATH_COLUMNS = (*PATH_COLUMNS, "power_db", "phase_deg")


class Link:
    """All that a receiver may know. Its own position and the surfaces are not among it.

    An array looks along its local +x, with its elements along local y and z.

    Attributes:
        carrier_hz, spacing_hz: The carrier frequency, and the spacing of the subcarriers.
        subcarrier_index: The multiples of `spacing_hz` along the channel's last axis.
        step_hz: The step between subcarriers, which a comb makes wider than `spacing_hz`.
        snapshots: How many were averaged.
        tx_position: In metres.
        tx_orientation_deg, rx_orientation_deg: Yaw, pitch and roll.
        tx_array, rx_array: The numbers of elements along y and z.
        tx_spacing_wavelengths, rx_spacing_wavelengths: From element to element along y.
        tx_spacing_z_wavelengths, rx_spacing_z_wavelengths: The same along z.
        tx_has_beams, rx_has_beams: The channel then has one axis for that end, not two.
        tx_pattern, rx_pattern: The elements' pattern: "isotropic" or "tr38901".
        tx_phase_error_deg, rx_phase_error_deg: The standard deviation of an element's phase error.
        tx_gain_error_db, rx_gain_error_db: That of its gain error.
        tx_orientation_error_deg, rx_orientation_error_deg: That of the turn about each axis.
        clock_unknown, heading_unknown: Whether the receiver must estimate these too.
    """

    def __init__(self, known: _core.LinkSetup) -> None:
        self._known = known
        self.carrier_hz = known.radio.carrier_hz
        self.spacing_hz = known.radio.spacing_hz
        self.subcarrier_index = np.array(known.radio.subcarrier_index)
        self.step_hz = known.radio.step_hz
        self.snapshots = known.radio.snapshots
        self.tx_position = np.array(known.tx_position)
        self.tx_orientation_deg = np.array(known.tx.orientation_deg)
        self.rx_orientation_deg = np.array(known.rx.orientation_deg)
        self.tx_array = tuple(known.tx.elements)
        self.rx_array = tuple(known.rx.elements)
        self.tx_spacing_wavelengths = known.tx.spacing_wavelengths[0]
        self.rx_spacing_wavelengths = known.rx.spacing_wavelengths[0]
        self.tx_spacing_z_wavelengths = known.tx.spacing_wavelengths[1]
        self.rx_spacing_z_wavelengths = known.rx.spacing_wavelengths[1]
        self.tx_has_beams = known.tx.has_beams
        self.rx_has_beams = known.rx.has_beams
        self.tx_pattern = known.tx.pattern
        self.rx_pattern = known.rx.pattern
        self.tx_phase_error_deg = known.tx.errors.phase_deg
        self.rx_phase_error_deg = known.rx.errors.phase_deg
        self.tx_gain_error_db = known.tx.errors.gain_db
        self.rx_gain_error_db = known.rx.errors.gain_db
        self.tx_orientation_error_deg = known.tx.errors.orientation_deg
        self.rx_orientation_error_deg = known.rx.errors.orientation_deg
        self.clock_unknown = known.clock_unknown
        self.heading_unknown = known.heading_unknown

    @cached_property
    def tx_weights(self) -> NDArray[np.complex128] | None:
        """Beams times calibration, of shape (port, y, z); None if each element is a port.

        Port b gives `(weights[b] * elements).sum()`, with no conjugate.
        """
        return self._known.tx.weights()

    @cached_property
    def rx_weights(self) -> NDArray[np.complex128] | None:
        """As `tx_weights`."""
        return self._known.rx.weights()

    def paths(self, phase_steps: ArrayLike) -> Table:
        """The delays and angles of paths, from their five phase steps.

        Args:
            phase_steps: In radians, of shape (path, 5) as `esprit` returns it, or (5,) for one.
                Four are from element to element along tx_y, tx_z, rx_y and rx_z. The fifth is over
                `step_hz`.

        Returns:
            The columns delay_s, aod_az_deg, aod_zen_deg, aoa_az_deg and aoa_zen_deg.
        """
        steps = np.atleast_2d(np.asarray(phase_steps, dtype=np.float64))
        if steps.ndim != 2 or steps.shape[1] != 5:
            raise ValueError(f"phase_steps: expected the shape (path, 5), not {steps.shape}")
        rows = np.reshape([self._known.path(step)[:5] for step in steps.tolist()], (-1, 5))
        return dict(zip(PATH_COLUMNS, rows.T, strict=True))


Estimator: TypeAlias = Callable[[NDArray[np.complex64], Link], Any]
"""Gets one trial's tensor and the link. Returns a position, None for a failure, or a pair
(position, paths), with paths as the columns of paths.csv."""

Method: TypeAlias = str | Estimator | Mapping[str, Estimator]


def _checked(name: str, answer: Any) -> "_core.RawAnswer":
    is_pair = isinstance(answer, tuple) and len(answer) == 2 and not np.isscalar(answer[0])
    position, paths = answer if is_pair else (answer, None)
    if position is not None:
        position = np.ravel(position)
        if position.size != 3 or position.dtype.kind not in "fiu":
            raise ValueError(
                f"estimator {name}: expected a position of 3 real numbers, None, or a pair "
                f"(position, paths), but it returned {answer!r:.200}"
            )
        position = position.tolist()
    if paths is None:
        return position, []
    columns = columns_of(paths, "paths")
    if missing := [key for key in PATH_COLUMNS if key not in columns]:
        raise ValueError(f"estimator {name}: its paths lack {', '.join(missing)}")
    zeros = np.zeros(len(columns["delay_s"]))
    return position, np.column_stack([columns.get(k, zeros) for k in ALL_PATH_COLUMNS]).tolist()


def _adapted(name: str, estimator: Estimator) -> "_core.RawEstimator":
    if not callable(estimator):
        raise ValueError(f"method: expected the name of a method or a function, not {estimator!r}")
    return name, lambda channel, known: _checked(name, estimator(channel, Link(known)))


def split_methods(
    method: Method | Iterable[Method],
) -> "tuple[list[str], list[_core.RawEstimator]]":
    """The built-in methods' names, and the user's estimators with theirs."""
    several = isinstance(method, Iterable) and not isinstance(method, str | Mapping)
    items: Any = method if several else [method]
    built_in: list[str] = []
    own = []
    for item in items:
        if isinstance(item, str):
            built_in += item.split(",")
        elif isinstance(item, Mapping):
            own += [_adapted(name, estimator) for name, estimator in item.items()]
        else:
            own.append(_adapted(getattr(item, "__name__", type(item).__name__).strip("<>"), item))
    return built_in, own
