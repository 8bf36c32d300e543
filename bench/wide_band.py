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


def timed(
    method: str, subcarriers: int, trials: int, *, reduce: bool = True
) -> tuple[float, SweepRun]:
    """The processor's milliseconds for a trial, without those of the start and the report."""
    one, many = (run(method, subcarriers, count, reduce=reduce) for count in (1, trials))
    return 1e3 * (many.cpu_seconds - one.cpu_seconds) / (trials - 1), many


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument(
        "--whole", action="store_true", help="also run the wide band unreduced: seconds a trial"
    )
    arguments = parser.parse_args()
    if arguments.trials < 2:
        parser.error("--trials: give 2 or more")
    print("| method | subcarriers | ms a trial | over the narrow | RMSE, m | paths | peak MB |")
    print("|---" * 7 + "|")
    for method in ("esprit", "ml"):
        runs = {f"{count}": timed(method, count, arguments.trials) for count in (NARROW, WIDE)}
        if arguments.whole:
            runs[f"{WIDE}, whole"] = timed(method, WIDE, arguments.trials, reduce=False)
        narrow_ms = runs[f"{NARROW}"][0]
        for name, (trial_ms, sweep) in runs.items():
            print(
                f"| `{method}` | {name} | {trial_ms:.3g} | {trial_ms / narrow_ms:.1f} "
                f"| {sweep.rms['position_m']:.3g} | {sweep.rms['paths']:.0f} "
                f"| {sweep.peak_megabytes:.0f} |",
                flush=True,
            )
    print(f"\nThe wide tensor takes {TENSOR_MEGABYTES:.0f} MB.")


if __name__ == "__main__":
    main()
