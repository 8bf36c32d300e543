"""Time for each stage and peak memory as the scene grows, as Markdown tables.

The first two are for one core. The last shares one large tensor among threads. The cases of a
table take turns, and each is credited with its fastest round, since a busy machine only adds time.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from timed_sweep import SweepRun, timed_sweep

# Name, options, and the share of the usual trial count.
SCENES = [
    ("the paper's", [], 1.0),
    ("10 x scatter points", [f"surface[{i}].scatter_points=1000" for i in (0, 1)], 0.3),
    ("10 x subcarriers", ["radio.subcarriers=100"], 0.1),
    ("16 x 16 arrays", ["tx.array=16,16", "rx.array=16,16"], 0.05),
]
TRIALS = {"esprit": 2000, "ml": 100}
# That bound is for a point's first trials only, so its share would depend on the count.
NO_ERROR_BOUND = "sweep.bound_trials=0"


LARGE_TENSOR = ["tx.array=24,24", "rx.array=16,16", "radio.subcarriers=16"]


def beam_scenes(folder: str) -> list[tuple[str, list[str], float]]:
    """Identity weights would pass for an ideal link. Times j they take the general path."""
    identity = Path(folder, "identity.npy")
    np.save(identity, 1j * np.eye(64).reshape(64, 8, 8))
    return [
        (name, [f"tx.beams={beams}", f"rx.beams={beams}"], 1.0)
        for name, beams in [("identity beams", identity), ("6 x 6 DFT beams", "dft:6x6")]
    ]


def options_of(settings: list[str]) -> list[str]:
    return [word for setting in [NO_ERROR_BOUND, *settings] for word in ("--set", setting)]


def trial_seconds(run: SweepRun) -> float:
    return sum(run.stage_seconds.values())


def fastest_runs(method: str, cases: list[tuple[int, list[str]]], rounds: int) -> list[SweepRun]:
    """A case is a number of trials and its options."""
    turns = [[timed_sweep(method, *case) for case in cases] for _ in range(rounds)]
    return [min(runs, key=trial_seconds) for runs in zip(*turns, strict=True)]


def print_table(method: str, runs: dict[str, SweepRun]) -> None:
    base = next(iter(runs.values()))
    stages = list(base.stage_seconds)
    header = [f"`{method}`", *(f"{stage}, ms" for stage in stages), "growth", "paths", "peak MB"]
    print("|", " | ".join(header), "|\n|" + "---|" * len(header))
    for name, run in runs.items():
        growth = trial_seconds(run) / trial_seconds(base)
        cells = [name, *(f"{1e3 * run.stage_seconds[stage]:.2f}" for stage in stages)]
        cells += [f"{growth:.1f}", f"{run.rms['paths']:.0f}", f"{run.peak_megabytes:.0f}"]
        print("|", " | ".join(cells), "|")
    print()


def print_threads(rounds: int) -> None:
    counts = sorted({1, 2, len(os.sched_getaffinity(0))})
    header = ["one large tensor", *(f"ms on {count}" for count in counts), "speed-up"]
    print("|", " | ".join(header), "|\n|" + "---|" * len(header))
    for method in TRIALS:
        cases = [(1, [*options_of(LARGE_TENSOR), "--threads", str(count)]) for count in counts]
        seconds = [trial_seconds(run) for run in fastest_runs(method, cases, rounds)]
        cells = [f"`{method}`", *(f"{1e3 * each:.0f}" for each in seconds)]
        print("|", " | ".join(cells), f"| {seconds[0] / seconds[-1]:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 10))
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as folder:
        scenes = [SCENES[0], *beam_scenes(folder), *SCENES[1:]]
        for method, trials in TRIALS.items():
            cases = [(round(share * trials), options_of(keys)) for _, keys, share in scenes]
            names = [name for name, _, _ in scenes]
            print_table(method, dict(zip(names, fastest_runs(method, cases, rounds), strict=True)))
    print_threads(rounds)


if __name__ == "__main__":
    main()
