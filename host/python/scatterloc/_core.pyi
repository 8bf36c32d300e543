from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

RawTable: TypeAlias = list[tuple[str, NDArray[Any] | list[str]]]
RawAnswer: TypeAlias = tuple[list[float] | None, list[list[float]]]
RawEstimator: TypeAlias = tuple[str, Callable[[NDArray[np.complex64], LinkSetup], RawAnswer]]
RawSource: TypeAlias = tuple[str, RawTable | None]

@final
class Radio:
    carrier_hz: float
    spacing_hz: float
    snapshots: int
    step_hz: float
    subcarrier_index: list[int]

@final
class ArrayErrors:
    phase_deg: float
    gain_db: float
    orientation_deg: float

@final
class AntennaArray:
    orientation_deg: list[float]
    elements: list[int]
    spacing_wavelengths: list[float]
    has_beams: bool
    pattern: str
    errors: ArrayErrors
    def weights(self) -> NDArray[np.complex128] | None: ...

@final
class LinkSetup:
    radio: Radio
    tx_position: list[float]
    tx: AntennaArray
    rx: AntennaArray
    clock_unknown: bool
    heading_unknown: bool
    def path(self, phase_steps: Sequence[float], /) -> list[float]: ...

@final
class ProgressBar:
    def __init__(self, unit: str, visible: bool, /) -> None: ...
    def update(self, done: int, total: int, /) -> None: ...
    def finish(self) -> None: ...

@final
class Job:
    def __init__(
        self,
        file: str,
        keys: list[tuple[str, str]],
        weights: list[tuple[str, NDArray[np.complex128]]],
        out: str,
        overwrite: bool,
        backend: str,
        device: int,
        threads: int,
        isa: str,
        /,
    ) -> None: ...
    @property
    def done(self) -> int: ...
    @property
    def total(self) -> int: ...
    def stop(self) -> None: ...
    def take_warnings(self) -> list[str]: ...
    def take_notes(self) -> list[str]: ...
    def sweep(self, estimators: list[RawEstimator], mpi: bool, /) -> list[RawTable]: ...
    def simulate(
        self, format: str, keep: bool, /
    ) -> tuple[NDArray[np.complex64], list[RawTable]]: ...
    def estimate(
        self,
        channel: str | NDArray[Any],
        variable: str,
        axes: str,
        convention: str,
        links: RawSource | None,
        estimator: RawEstimator | None,
        trust_band: bool,
        shared_map: bool,
        /,
    ) -> list[RawTable]: ...
    def locate(
        self,
        paths: RawSource,
        links: RawSource | None,
        method: str,
        sigma_angle_deg: float | None,
        sigma_range_m: float | None,
        independent: bool,
        columns: list[tuple[str, str]],
        shared_map: bool,
        /,
    ) -> list[RawTable]: ...

def mdl(tensor: NDArray[np.complex128], /) -> list[int]: ...
def cp_als(
    tensor: NDArray[np.complex128],
    rank: int | None,
    max_sweeps: int | None,
    tolerance: float | None,
    /,
) -> list[NDArray[np.complex128]]: ...
def column_frequencies(factor: NDArray[np.complex128], /) -> list[float]: ...
def version() -> str: ...
