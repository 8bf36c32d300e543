"""Time for each stage and peak memory as the scene grows, on one core, as Markdown tables."""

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


def print_table(method: str, runs: dict[str, SweepRun]) -> None:
    base = next(iter(runs.values()))
    stages = list(base.stage_seconds)
    header = [f"`{method}`", *(f"{stage}, ms" for stage in stages), "growth", "paths", "peak MB"]
    print("|", " | ".join(header), "|\n|" + "---|" * len(header))
    for name, run in runs.items():
        growth = sum(run.stage_seconds.values()) / sum(base.stage_seconds.values())
        cells = [name, *(f"{1e3 * run.stage_seconds[stage]:.2f}" for stage in stages)]
        cells += [f"{growth:.1f}", f"{run.rms['paths']:.0f}", f"{run.peak_megabytes:.0f}"]
        print("|", " | ".join(cells), "|")
    print()


def main() -> None:
    for method, trials in TRIALS.items():
        runs = {}
        for name, settings, share in SCENES:
            options = [
                word for setting in [NO_ERROR_BOUND, *settings] for word in ("--set", setting)
            ]
            runs[name] = timed_sweep(method, round(share * trials), options)
        print_table(method, runs)


if __name__ == "__main__":
    main()
