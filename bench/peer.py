"""Times whole trials of scatterloc beside NumPy and TensorLy, on one core and in one run.

scatterloc's time is that of the `sweep` command, from start-up to the report. The peer is charged
only for drawing a channel and for `parafac` on scatterloc's own tensors at the same rank.
The two take turns, so that a busy machine slows both.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path

# Before NumPy loads: one thread, and the BLAS kernel that OpenBLAS finds best.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

import numpy as np
import numpy_trial
import tensorly
from numpy_trial import Tensor
from threadpoolctl import threadpool_info
from timed_sweep import POINT, PROGRAM, timed_sweep


def simulated_tensors(count: int) -> Tensor:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--trials", str(count), "--backend", "cpu", "--quiet", "--out", folder]
        subprocess.run([PROGRAM, "simulate", *POINT, *options], check=True, capture_output=True)
        tensors = np.load(Path(folder, "channel.npy"))
    # TensorLy's random start has entries of order one.
    return np.asarray(tensors / np.abs(tensors).mean(), np.complex64)


def time_peer(tensors: Tensor, ranks: list[int], misfits: list[float]) -> float:
    """Seconds a trial, over the tensors that have no misfit yet."""
    rng = np.random.default_rng(len(misfits))
    seconds = []
    for index in range(len(misfits), len(tensors)):
        start = time.perf_counter()
        numpy_trial.draw_tensor(rng)
        factors = numpy_trial.decompose(tensors[index], ranks[index], index)
        seconds.append(time.perf_counter() - start)
        misfits.append(numpy_trial.misfit(tensors[index], factors))
    return statistics.mean(seconds)


def instruction_sets() -> list[str]:
    flags = Path("/proc/cpuinfo").read_text(encoding="utf-8").split()
    return ["avx512", "avx2"] if "avx512vl" in flags else ["avx2" if "avx2" in flags else "auto"]


def root_mean_square(values: list[float] | list[int]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="turns that each side takes")
    parser.add_argument("--peer-trials", type=int, default=20, help="in each round")
    parser.add_argument("--esprit-trials", type=int, default=4000, help="in each round")
    parser.add_argument("--ml-trials", type=int, default=100, help="in each round")
    arguments = parser.parse_args()

    tensors = simulated_tensors(arguments.rounds * arguments.peer_trials)
    ranks = [numpy_trial.mdl_rank(tensor) for tensor in tensors]
    sets = instruction_sets()
    two_threads = f"esprit, {sets[0]}, two threads"
    cases = {
        f"{method}, {name}": (method, trials, ["--isa", name])
        for method, trials in (("esprit", arguments.esprit_trials), ("ml", arguments.ml_trials))
        for name in sets
    }
    cases[two_threads] = ("esprit", 2 * arguments.esprit_trials, ["--threads", "2"])

    misfits: list[float] = []
    times: dict[str, list[float]] = defaultdict(list)
    for done in range(1, arguments.rounds + 1):
        times["peer"].append(time_peer(tensors[: done * arguments.peer_trials], ranks, misfits))
        for name, (method, trials, options) in cases.items():
            times[name].append(timed_sweep(method, trials, options).seconds / trials)

    kernels = {str(pool.get("architecture")) for pool in threadpool_info()}
    print(f"TensorLy {tensorly.__version__}, NumPy {np.__version__}, BLAS {', '.join(kernels)}")
    print(f"{'':28}{'ms a trial':>12}{'times the peer':>16}  range over the rounds")
    for name, seconds in times.items():
        ratios = np.divide(times["peer"], seconds)
        figures = f"{1e3 * np.median(seconds):12.2f}{np.median(ratios):16.1f}"
        print(f"{name:28}{figures}  {ratios.min():.1f} to {ratios.max():.1f}")
    scaling = np.median(np.divide(times[f"esprit, {sets[0]}"], times[two_threads]))
    print(f"two threads over one: {scaling:.2f}")

    ours = timed_sweep("esprit", len(tensors)).rms
    theirs = root_mean_square(misfits)
    print(f"on the same {len(tensors)} tensors (root mean square):")
    print(f"  rank {ours['paths']:.3f}, peer {root_mean_square(ranks):.3f}")
    ratio = ours["cp_misfit"] / theirs
    print(f"  CP misfit {ours['cp_misfit']:.4f}, peer {theirs:.4f}, ratio {ratio:.3f}")


if __name__ == "__main__":
    main()
