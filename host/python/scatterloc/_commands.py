"""The functions that do what the commands of the same name do."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scatterloc import _core
from scatterloc._config import Config, Resolved, in_sweep_table, resolve
from scatterloc._estimators import Method, split_methods
from scatterloc._running import Progress, run
from scatterloc._tables import (
    Findings,
    Simulation,
    Summary,
    TableLike,
    to_findings,
    to_source,
    to_summary,
    to_table,
)

Folder: TypeAlias = str | os.PathLike[str] | None


def _job(
    config: Resolved, out: Folder, overwrite: bool, compute: tuple[str, int, int, str]
) -> _core.Job:
    """`compute` is the backend, the device, the threads and the instruction set."""
    file, keys, weights = config
    return _core.Job(file, keys, weights, os.fspath(out or ""), overwrite, *compute)


def sweep(
    config: Config = None,
    *,
    method: Method | Iterable[Method] | None = None,
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    overwrite: bool = False,
    backend: str = "auto",
    device: int = 0,
    threads: int = 0,
    isa: str = "",
    mpi: bool = False,
    progress: Progress = True,
    **sweep_keys: Any,
) -> Summary:
    """Monte Carlo RMSE over a grid.

    Args:
        config: A TOML file, a dict with the same keys, or None for the paper's scene.
        method: "esprit", "ml", a function `estimator(channel, link)`, or a list of these. A
            function is reported under its name, or under the key of a dict `{"name": function}`.
            It is called from several threads, unless `threads` is 1.
        set: Any other keys, as with --set: `{"tx.array": [4, 4]}`. Beams and calibrations may
            be arrays, here and in `config`.
        out: A folder for summary.csv, trials.sqlite, run.toml and report.html. Trials that it
            already holds are not run again, so after changing an estimator pass `overwrite`.
        overwrite: Discard the results in `out`.
        backend: "auto", "cpu" or "cuda".
        device: Which GPU.
        threads: CPU threads; 0 takes every core.
        isa: The CPU kernels, as with --isa. It holds for the whole process during the call.
        mpi: Under mpirun, share the trials among the ranks. All must make the same call, and all
            but the first get a table without rows. `device=-1` shares out the GPUs.
        progress: Whether to show a bar, or a function that gets (done, total).
        **sweep_keys: Keys of [sweep]: snr_db, scattering, alpha, los, selection, trials, seed,
            axes and so on.

    Returns:
        The columns of summary.csv, as a dict. Its `.coverage` is the table of coverage.csv, and its
        `.skipped` that of the grid points that cannot exist.

    Raises:
        ValueError: For bad input, with the command line's message.
        KeyboardInterrupt: On Ctrl-C, once `out` holds the results of the finished trials.
    """
    built_in, own = (None, []) if method is None else split_methods(method)
    keys = in_sweep_table({**sweep_keys, "method": built_in})
    job = _job(resolve(config, set, keys), out, overwrite, (backend, device, threads, isa))
    return to_summary(run(lambda: job.sweep(own, mpi), job, progress, "estimates"))


def simulate(
    config: Config = None,
    *,
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    overwrite: bool = False,
    format: str = "npy",
    keep: bool = True,
    backend: str = "auto",
    device: int = 0,
    threads: int = 0,
    isa: str = "",
    progress: Progress = True,
    **sweep_keys: Any,
) -> Simulation:
    """The trials of one grid point, exactly as `sweep` draws them.

    Args:
        out: A folder for the command's files, which are not replaced without `overwrite`.
        format: Of the tensors' file: "npy" or "mat".
        keep: Whether to return the trials. Without it they only stream to `out`.
        config, set, backend, device, threads, isa, progress, **sweep_keys: As for `sweep`, such as
            `snr_db=10, alpha=10, trials=20`.
    """
    keys = in_sweep_table(sweep_keys)
    job = _job(resolve(config, set, keys), out, overwrite, (backend, device, threads, isa))
    channel, tables = run(lambda: job.simulate(format, keep), job, progress, "trials")
    return Simulation(channel, *map(to_table, tables))


def _comma_list(words: str | Iterable[str]) -> str:
    return words if isinstance(words, str) else ",".join(words)


def _channel(channel: ArrayLike | os.PathLike[str]) -> str | NDArray[Any]:
    if isinstance(channel, str | os.PathLike):
        return os.fsdecode(channel)
    array = np.asarray(channel)
    if array.dtype.kind in "iuf" and array.ndim > 1 and array.shape[-1] == 2:
        parts = np.ascontiguousarray(array, np.promote_types(array.dtype, np.float32))
        array = parts.view(np.promote_types(parts.dtype, np.complex64))[..., 0]
    if array.dtype.kind != "c":
        raise ValueError(
            f"channel: the array holds {array.dtype}, but a channel is complex: directions and "
            "delays are in its phases. Real and imaginary parts may also be a last axis of 2"
        )
    return np.ascontiguousarray(array, np.complex64 if array.itemsize == 8 else np.complex128)


def estimate(
    channel: ArrayLike | os.PathLike[str],
    config: Config = None,
    *,
    method: Method | None = None,
    selection: str | None = None,
    unknown: str | Sequence[str] | None = None,
    axes: str | Sequence[str] = "",
    convention: str = "physical",
    variable: str = "",
    trust_band: bool = False,
    assume_direct: bool = False,
    shared_map: bool = False,
    links: TableLike | None = None,
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    overwrite: bool = False,
    backend: str = "auto",
    device: int = 0,
    threads: int = 0,
    isa: str = "",
    progress: Progress = True,
) -> Findings:
    """Position and map from channel tensors.

    Args:
        channel: A complex array of shape ([trial,] tx_y, tx_z, rx_y, rx_z, subcarrier), or a real
            one with the two parts as a last axis, or a NumPy, MATLAB, HDF5 or Octave file of one.
        config: The radio, the arrays and the transmitter's position; None for the paper's.
        method: "ml" (the default), "esprit", or a function as for `sweep`.
        selection: The paths that esprit uses: "all", "mean", "shortest", "first2" or "los".
        unknown: "clock", "heading" or both.
        assume_direct: The earliest strong path is direct, as with --assume-direct.
        shared_map: All tensors are of one static scene: fit `.map`, and place them by it.
        axes: As with --axes: "sionna", "deepmimo", or an order such as "rx,tx,subcarrier,trial".
        convention: The phases' signs: "physical", "paper-matrix" or "paper-tensor".
        variable: Which array of a file, as with --variable: "data.H".
        trust_band: Take the subcarriers as declared, as with --trust-band.
        links: Each tensor's transmitter, as with --links; true positions in it give `.score`.
        out: A folder for the command's files, which are not replaced without `overwrite`.
        set, backend, device, threads, isa, progress: As for `sweep`.

    Raises:
        ValueError: For bad input, with the command line's message.
    """
    built_in, own = (None, []) if method is None else split_methods(method)
    if own and len(own) + len(built_in or []) > 1:
        raise ValueError("method: estimate takes one method")
    keys = {
        "sweep.method": built_in or None,
        "sweep.selection": selection,
        "rx.unknown": None if unknown is None else _comma_list(unknown) or None,
        "rx.assume_direct": assume_direct or None,
    }
    job = _job(resolve(config, set, keys), out, overwrite, (backend, device, threads, isa))
    source = _channel(channel)
    layout = (variable, _comma_list(axes), convention)
    others = (None if links is None else to_source(links, "links"), own[0] if own else None)
    name = source if isinstance(source, str) else "channel"
    return to_findings(
        run(
            lambda: job.estimate(source, *layout, *others, trust_band, shared_map),
            job,
            progress,
            "tensors",
            name,
        )
    )


def locate(
    paths: TableLike,
    links: TableLike | None = None,
    *,
    tx: ArrayLike | None = None,
    method: str = "consensus",
    unknown: str | Sequence[str] = (),
    sigma_angle_deg: float | None = None,
    sigma_range_m: float | None = None,
    independent: bool = False,
    assume_direct: bool = False,
    shared_map: bool = False,
    columns: Mapping[str, str] | None = None,
    config: Config = None,
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    overwrite: bool = False,
    threads: int = 0,
    progress: Progress = True,
) -> Findings:
    """Position and scatter points from lists of paths.

    Args:
        paths: The columns of paths.csv, or that file, or a matrix with the rows (delay_s,
            aod_az_deg, aod_zen_deg, aoa_az_deg, aoa_zen_deg), or a Wireless InSite .p2m file. An
            arrival angle that was not measured is NaN. The columns tx_x, tx_y and tx_z give each
            path its transmitter, in place of `links` and `tx`.
        links: The columns link, tx_x, tx_y and tx_z, or links.csv. With rx_x, rx_y and rx_z, the
            result has a `.score`.
        tx: Instead of `links`, the one transmitter's position in metres.
        method: "consensus", or the paper's "least-squares", which rejects no path.
        unknown: "clock", "heading" or both.
        assume_direct: The earliest strong path is direct, as with --assume-direct.
        shared_map: All links are in one static scene: fit `.map`, and place them by it.
        sigma_angle_deg, sigma_range_m: The paths' precision; estimated if None.
        independent: Solve each link alone, and learn nothing from the others.
        columns: Which column holds a quantity, as with --column: `{"delay_ns": "ToA"}`.
        config, set: May give those, tx.position and each end's orientation_error_deg.
        out: A folder for the command's files, which are not replaced without `overwrite`.
        threads, progress: As for `sweep`.

    Raises:
        ValueError: For bad input. The message counts rows as in a file: the first is line 2.
    """
    if tx is not None and np.shape(np.asarray(tx)) != (3,):
        raise ValueError(f"tx: expected (x, y, z) in metres, not {tx!r}")
    keys = {
        "tx.position": None if tx is None else np.asarray(tx, dtype=np.float64),
        "rx.unknown": _comma_list(unknown) or None,
        "rx.assume_direct": assume_direct or None,
    }
    job = _job(resolve(config, set, keys), out, overwrite, ("cpu", 0, threads, ""))
    rows = to_source(paths, "paths")
    transmitters = None if links is None else to_source(links, "links")
    options = (method, sigma_angle_deg, sigma_range_m, independent, list((columns or {}).items()))
    return to_findings(
        run(
            lambda: job.locate(rows, transmitters, *options, shared_map),
            job,
            progress,
            "links",
            rows[0],
        )
    )
