"""Runs `scatterloc sweep` at the benchmark's grid point and reads back what it measured."""

import csv
import os
import sqlite3
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

PROGRAM = Path(__file__).resolve().parents[1] / "build" / "bin" / "scatterloc"
SCENE = ["--los", "off", "--scattering", "0.6", "--alpha", "10"]
SNR_DB = 10
POINT = [*SCENE, "--snr", str(SNR_DB)]


@dataclass(frozen=True)
class SweepRun:
    seconds: float  # the whole command: start-up, trials, store, summary and report
    peak_megabytes: float
    stage_seconds: dict[str, float]  # for one trial
    rms: dict[str, float]  # by metric, over all surfaces
    cpu_seconds: float


def timed_sweep(
    method: str, trials: int, options: Sequence[str] = (), snr_db: float = SNR_DB
) -> SweepRun:
    """One thread on the CPU, unless `options` say otherwise."""
    threads = [] if "--threads" in options else ["--threads", "1"]
    with tempfile.TemporaryDirectory() as folder:
        command = [str(PROGRAM), "sweep", *SCENE, "--backend", "cpu", "--quiet", "--out", folder]
        command += [f"--snr={snr_db}"]
        command += ["--method", method, "--trials", str(trials), *threads, *options]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            raise subprocess.CalledProcessError(process.returncode, command)

        with closing(sqlite3.connect(Path(folder, "trials.sqlite"))) as store:
            stages = dict(store.execute("SELECT stage, seconds / calls FROM stages"))
        with Path(folder, "summary.csv").open(encoding="utf-8") as summary:
            rows = [row for row in csv.DictReader(summary) if row["surface"] == "all"]
    rms = {row["metric"]: float(row["rmse"]) for row in rows if row["rmse"]}
    return SweepRun(seconds, usage.ru_maxrss / 1024, stages, rms, usage.ru_utime + usage.ru_stime)
