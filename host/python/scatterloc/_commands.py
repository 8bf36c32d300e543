"""The functions that do what the commands of the same name do."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scatterloc import _core
from scatterloc._config import Config, in_sweep_table, resolve
from scatterloc._estimators import Method, split_methods
from scatterloc._running import Progress, run
from scatterloc._tables import Findings, Simulation, Table, TableLike, to_source, to_table


def sweep(
    config: Config = None,
    *,
    method: Method | Iterable[Method] | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    backend: str = "auto",
    device: int = 0,
    threads: int = 0,
    progress: Progress = True,
    **sweep_keys: Any,
) -> Table:
    """Monte Carlo RMSE over a grid.

    Args:
        config: A TOML file, a dict with the same keys, or None for the paper's scene.
        method: "esprit", "ml", a function `estimator(channel, link)`, or a list of these. A
            function is reported under its name, or under the key of a dict `{"name": function}`.
            It is called from several threads, unless `threads` is 1.
        set: Any other keys, as with --set: `{"tx.array": [4, 4]}`.
        out: A folder for summary.csv, trials.sqlite, run.toml and report.html. Trials that it
            already holds are not run again, so after changing an estimator pass `overwrite`.
        overwrite: Discard the results in `out`.
        backend: "auto", "cpu" or "cuda".
        device: Which GPU.
        threads: CPU threads; 0 takes every core.
        progress: Whether to show a bar, or a function that gets (done, total).
        **sweep_keys: Keys of [sweep]: snr_db, scattering, alpha, los, selection, trials, seed,
            axes and so on.

    Returns:
        The columns of summary.csv.

    Raises:
        ValueError: For bad input, with the command line's message.
        KeyboardInterrupt: On Ctrl-C, once `out` holds the results of the finished trials.
    """
    built_in, own = (None, []) if method is None else split_methods(method)
    keys = in_sweep_table({**sweep_keys, "method": built_in})
    job = _core.Job(*resolve(config, set, keys), backend, device, threads)
    folder = "" if out is None else os.fspath(out)
    return to_table(run(lambda: job.sweep(folder, overwrite, own), job, progress, "estimates"))


def simulate(
    config: Config = None,
    *,
    set: Mapping[str, Any] | None = None,
    backend: str = "auto",
    device: int = 0,
    threads: int = 0,
    progress: Progress = True,
    **sweep_keys: Any,
) -> Simulation:
    """The trials of one grid point, exactly as `sweep` draws them.

    The arguments are those of `sweep`, such as `snr_db=10, alpha=10, trials=20`. The tensors are
    held in memory; the command `scatterloc simulate` streams them to a file.
    """
    job = _core.Job(*resolve(config, set, in_sweep_table(sweep_keys)), backend, device, threads)
    channel, tables = run(job.simulate, job, progress, "trials")
    return Simulation(channel, *map(to_table, tables))


def _comma_list(words: str | Iterable[str]) -> str:
    return words if isinstance(words, str) else ",".join(words)


def estimate(
    channel: ArrayLike | os.PathLike[str],
    config: Config = None,
    *,
    method: str | None = None,
    selection: str | None = None,
    unknown: str | Sequence[str] | None = None,
    axes: str | Sequence[str] = "",
    convention: str = "physical",
    variable: str = "",
    set: Mapping[str, Any] | None = None,
    backend: str = "auto",
    device: int = 0,
    threads: int = 0,
    progress: Progress = True,
) -> Findings:
    """Position and map from channel tensors.

    Args:
        channel: A complex array of shape ([trial,] tx_y, tx_z, rx_y, rx_z, subcarrier), or a .npy
            or .mat file that holds one.
        config: The radio, the arrays and the transmitter's position; None for the paper's.
        method: "ml" (the default) or "esprit".
        selection: The paths that esprit uses: "all", "mean", "shortest", "first2" or "los".
        unknown: "clock", "heading" or both.
        axes: Another order of the axes, as with --axes: "rx,tx,subcarrier,trial".
        convention: The phases' signs: "physical", "paper-matrix" or "paper-tensor".
        variable: The array's name in a .mat file.
        set, backend, device, threads, progress: As for `sweep`.

    Raises:
        ValueError: For bad input, with the command line's message.
    """
    keys = {
        "sweep.method": method,
        "sweep.selection": selection,
        "rx.unknown": _comma_list(unknown).split(",") if unknown else None,
    }
    job = _core.Job(*resolve(config, set, keys), backend, device, threads)
    layout = (_comma_list(axes), convention)
    if isinstance(channel, str | os.PathLike):
        file = os.fsdecode(channel)
        tables = run(lambda: job.estimate_file(file, variable, *layout), job, progress, "tensors")
    else:
        array = np.asarray(channel)
        if array.dtype.kind != "c":
            raise ValueError(
                f"channel: the array holds {array.dtype}, but a channel is complex: directions and "
                "delays are in its phases"
            )
        array = np.ascontiguousarray(array, np.complex64 if array.itemsize == 8 else np.complex128)
        tables = run(lambda: job.estimate(array, *layout), job, progress, "tensors")
    return Findings(*map(to_table, tables))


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
    threads: int = 0,
    progress: Progress = True,
) -> Findings:
    """Position and scatter points from lists of paths.

    Args:
        paths: The columns of paths.csv, or that file, or a matrix with the rows (delay_s,
            aod_az_deg, aod_zen_deg, aoa_az_deg, aoa_zen_deg).
        links: The columns link, tx_x, tx_y and tx_z, or links.csv.
        tx: Instead of `links`, the one transmitter's position in metres.
        method: "consensus", or the paper's "least-squares", which rejects no path.
        unknown: "clock", "heading" or both.
        sigma_angle_deg, sigma_range_m: The paths' precision; estimated if None.
        independent: Solve each link alone, and learn nothing from the others.
        threads, progress: As for `sweep`.

    Raises:
        ValueError: For bad input. The message counts rows as in a file: the first is line 2.
    """
    if (links is None) == (tx is None):
        raise ValueError("give the transmitter's position with either tx=(x, y, z) or links")
    if links is None:
        if np.shape(np.asarray(tx)) != (3,):
            raise ValueError(f"tx: expected (x, y, z) in metres, not {tx!r}")
        coordinates = zip(("tx_x", "tx_y", "tx_z"), np.asarray(tx), strict=True)
        transmitters = to_source(dict(coordinates), "tx")
    else:
        transmitters = to_source(links, "links")
    source = to_source(paths, "paths")
    options = (method, _comma_list(unknown), sigma_angle_deg, sigma_range_m, independent)
    job = _core.Job("", [], "cpu", 0, threads)
    tables = run(lambda: job.locate(source, transmitters, *options), job, progress, "links")
    return Findings(*map(to_table, tables))
