"""What a wide band costs beside a narrow one of the same width and energy, on one core."""

import argparse
import math

from timed_sweep import SNR_DB, SweepRun, timed_sweep

NARROW, WIDE = 66, 3168
WIDTH_HZ = WIDE * 120e3
TENSOR_MEGABYTES = 8 * 8 * 4 * 4 * WIDE * 8 / 2**20


def run(method: str, subcarriers: int, trials: int, *, reduce: bool = True) -> SweepRun:
    settings = [
        "rx.array=4,4",
        f"radio.subcarriers={subcarriers}",
        f"radio.spacing_hz={WIDTH_HZ / subcarriers}",
        f"radio.reduce_band={str(reduce).lower()}",
        "sweep.bound_trials=0",
    ]
    options = [word for setting in settings for word in ("--set", setting)]
    snr_db = SNR_DB - 10 * math.log10(subcarriers / NARROW)
    return timed_sweep(method, trials, options, snr_db)


def trial_ms(sweep: SweepRun) -> float:
    return 1e3 * sum(sweep.stage_seconds.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument(
        "--whole", action="store_true", help="also run the wide band unreduced: seconds a trial"
    )
    arguments = parser.parse_args()
    print("| method | subcarriers | ms a trial | over the narrow | RMSE, m | paths | peak MB |")
    print("|---" * 7 + "|")
    for method in ("esprit", "ml"):
        narrow = run(method, NARROW, arguments.trials)
        runs = {f"{NARROW}": narrow, f"{WIDE}": run(method, WIDE, arguments.trials)}
        if arguments.whole:
            runs[f"{WIDE}, whole"] = run(method, WIDE, arguments.trials, reduce=False)
        for name, sweep in runs.items():
            print(
                f"| `{method}` | {name} | {trial_ms(sweep):.0f} "
                f"| {trial_ms(sweep) / trial_ms(narrow):.1f} | {sweep.rms['position_m']:.3g} "
                f"| {sweep.rms['paths']:.0f} | {sweep.peak_megabytes:.0f} |",
                flush=True,
            )
    print(f"\nThe wide tensor takes {TENSOR_MEGABYTES:.0f} MB.")


if __name__ == "__main__":
    main()
