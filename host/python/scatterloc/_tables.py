"""Tables as dicts of NumPy columns."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scatterloc._core import RawSource, RawTable

Table: TypeAlias = dict[str, NDArray[Any]]
"""Columns by name, as in the CSV file of the same name. `pandas.DataFrame(table)` takes one."""

TableLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | NDArray[Any]
"""A CSV file, a dict of columns, a pandas DataFrame or a structured array."""

PATH_COLUMNS = ("delay_s", "aod_az_deg", "aod_zen_deg", "aoa_az_deg", "aoa_zen_deg")


class Summary(Table):
    """The columns of summary.csv, with a sweep's other tables as attributes."""

    coverage: Table
    """Those of coverage.csv; no rows unless an axis is over rx.position."""
    skipped: Table
    """Those of skipped.csv: the grid points that cannot exist, and why."""


class Simulation(NamedTuple):
    """The trials of one grid point, with their truth."""

    channel: NDArray[np.complex64]
    """Of shape (trial, tx_y, tx_z, rx_y, rx_z, subcarrier), noise included."""
    paths: Table
    """The true paths, as in paths.csv."""
    links: Table
    """Each trial's transmitter and receiver, as in links.csv."""
    points: Table
    """The true scatter points, as in points.csv."""


class _FindingTables(NamedTuple):
    positions: Table
    """Each link's status, position and predicted error, as in positions.csv."""
    paths: Table
    """The paths found, as in paths.csv."""
    points: Table
    """Their scatter points, as in points.csv."""
    surfaces: Table
    """Each link's clusters of those points, as in surfaces.csv."""


class Findings(_FindingTables):
    """Positions and map. `locate` leaves `paths` and `surfaces` without columns."""

    score: Table
    """Counts and the median error against the true positions in `links`; no rows without them.

    The columns are group, links, ok, within_10_cm, within_1_m and median_m. The groups are all
    links, and those with and without a direct path.

    Unpacking the result as a tuple leaves it out, and so does `_replace`."""

    map: Table
    """The planes of `shared_map=True`; otherwise it has no columns. It is left out like `score`."""

    @property
    def xyz(self) -> NDArray[np.float64]:
        """The positions, of shape (link, 3); NaN where the status is not "ok"."""
        return np.column_stack([self.positions[axis] for axis in "xyz"])


def to_table(raw: "RawTable") -> Table:
    """Links that are all numbered, as tensors are, become integers, which can index arrays."""
    table: Table = {name: np.asarray(values) for name, values in raw}
    if "link" in table:
        try:
            numbers = table["link"].astype(np.int64)
        except (ValueError, OverflowError):
            return table
        if np.array_equal(numbers.astype(str), table["link"].astype(str)):
            table["link"] = numbers
    return table


def columns_of(table: Any, name: str) -> Table:
    """Columns of one length from a dict, DataFrame, structured array or matrix of paths."""
    if hasattr(table, "keys"):
        columns = {str(key): np.atleast_1d(table[key]) for key in table}
    else:
        array = np.asarray(table)
        if array.dtype.names:
            columns = {key: np.atleast_1d(array[key]) for key in array.dtype.names}
        elif name == "paths" and array.ndim == 2 and array.shape[1] == len(PATH_COLUMNS):
            columns = dict(zip(PATH_COLUMNS, array.T, strict=True))
        else:
            matrix = f", or rows of ({', '.join(PATH_COLUMNS)})" if name == "paths" else ""
            raise ValueError(f"{name}: expected columns by name{matrix}; got shape {array.shape}")
    shapes = {column.shape for column in columns.values()}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise ValueError(f"{name}: the columns must be flat and of one length: {sorted(shapes)}")
    return columns


def to_summary(raw: "list[RawTable]") -> Summary:
    columns, coverage, skipped = map(to_table, raw)
    summary = Summary(columns)
    summary.coverage, summary.skipped = coverage, skipped
    return summary


def to_findings(raw: "list[RawTable]") -> Findings:
    """The four tables unpack as a tuple; the score and the map came later, and are attributes."""
    *tables, score, planes = map(to_table, raw)
    findings = Findings(*tables)
    findings.score = score
    findings.map = planes
    return findings


def _cells(column: NDArray[Any]) -> NDArray[Any] | list[str]:
    if column.dtype.kind == "f":
        return np.ascontiguousarray(np.ma.filled(column, np.nan), np.float64)
    if (
        column.dtype.kind != "b"
        and np.can_cast(column.dtype, np.int64)
        and not np.ma.is_masked(column)
    ):
        return np.ascontiguousarray(column, np.int64)
    return ["" if cell is None else str(cell) for cell in column.tolist()]


def to_source(table: TableLike, name: str) -> "RawSource":
    """A file's name, or `name` and the columns."""
    if isinstance(table, str | os.PathLike):
        return os.fspath(table), None
    return name, [(key, _cells(column)) for key, column in columns_of(table, name).items()]
