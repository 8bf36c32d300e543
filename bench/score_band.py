"""Scores the checks that `scatterloc estimate` makes of a band, on tensors with planted faults.

Each tensor is that of a generated room, street or set of scatterers between two 4x4 arrays, and
is given alone. A fault is missed unless the tensor is read as it should be, or is refused.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from score_estimate import RX, SPACING_HZ, Array, generated, measured_paths, noise_variance
from score_locate import XYZ

Tensor = NDArray[np.complex128]

SIDE = 4
SUBCARRIERS = (4, 10, 32, 128)
SNRS_DB = (10, 0, -10)
GAP_WIDTH = 2
SPIKE_AMPLITUDES = 2
BAD_INPUT_STATUS = 2
SETTINGS = [
    f"radio.spacing_hz={SPACING_HZ}",
    "tx.position=0,0,0",
    "tx.orientation_deg=90,0,0",
    "rx.orientation_deg=-90,0,0",
    f"tx.array={SIDE},{SIDE}",
    f"rx.array={SIDE},{SIDE}",
]
# For each fault, the words of the warning that mends it. None mends a gap or delay taps.
REMEDIES = {
    "FFT order": "are in FFT order, and",
    "dropped DC": "subcarriers lack the one at DC",
    "other gap": None,
    "spike": "left out as outlying",
    "delay taps": None,
}
ANY_FINDING = "--trust-band"


def noisy_band(paths: pd.DataFrame, count: int, snr_db: float, rng: np.random.Generator) -> Tensor:
    frequencies, gains = measured_paths(paths)
    shape = (SIDE, SIDE, SIDE, SIDE, count)
    tones = (
        np.exp(1j * np.outer(np.arange(m), w)) for m, w in zip(shape, frequencies, strict=True)
    )
    clean = np.einsum("p,ap,bp,cp,dp,kp->abcdk", gains, *tones, optimize=True)
    sigma = np.sqrt(noise_variance(clean, snr_db) / 2)
    return np.asarray(clean + sigma * (rng.normal(size=shape) + 1j * rng.normal(size=shape)))


def with_faults(band: Tensor, count: int, rng: np.random.Generator) -> Iterator[tuple[str, Tensor]]:
    """Each has `count` subcarriers, so `band` needs GAP_WIDTH more."""
    sound = band[..., :count]
    yield "none", sound
    yield "FFT order", np.fft.ifftshift(sound, axes=-1)
    yield "dropped DC", np.delete(band, count // 2, axis=-1)[..., :count]
    yield "other gap", np.delete(band, count // 3 + np.arange(GAP_WIDTH), axis=-1)
    spiked = sound.copy()
    phases = np.exp(2j * np.pi * rng.random(sound.shape[:-1]))
    spiked[..., count // 2] += SPIKE_AMPLITUDES * abs(sound).mean() * phases
    yield "spike", spiked
    yield "delay taps", np.fft.ifft(sound, axis=-1)


def estimate(program: Path, tensor: Tensor, receiver: Array) -> tuple[bool, str, bool]:
    """Whether the tensor is refused, the messages, and whether a wrong position is called ok."""
    with tempfile.TemporaryDirectory() as scratch:
        file, out = Path(scratch, "channel.npy"), Path(scratch, "out")
        np.save(file, tensor)
        command: list[str | Path] = [program, "estimate", file, "--out", out, "--threads", "1"]
        for setting in [*SETTINGS, f"radio.subcarriers={tensor.shape[-1]}"]:
            command += ["--set", setting]
        # Without gnuplot on the PATH the report has no figures, which would take most of the time.
        done = subprocess.run(
            command, capture_output=True, text=True, check=False, env={"PATH": ""}
        )
        if done.returncode == BAD_INPUT_STATUS and ANY_FINDING in done.stderr:
            return True, done.stderr, False
        if done.returncode != 0:
            raise SystemExit(done.stderr)
        fix = pd.read_csv(out / "positions.csv").iloc[0]
    error_m = np.linalg.norm(fix[XYZ].to_numpy(float) - receiver)
    return False, done.stderr, bool(error_m > max(1, 4 * fix["sigma_m"]))


def score_row(options: argparse.Namespace, count: int, snr_db: float) -> str:
    paths, links = generated(options.links, options.seed)
    rng = np.random.default_rng(options.seed)
    scenes = false_alarms = wrong = 0
    missed = dict.fromkeys(REMEDIES, 0)
    for link, receiver in zip(links["link"], links[RX].to_numpy(), strict=True):
        band = noisy_band(paths[paths["link"] == link], count + GAP_WIDTH, snr_db, rng)
        if not band.any():
            continue
        scenes += 1
        for fault, tensor in with_faults(band, count, rng):
            refused, said, is_wrong = estimate(options.program, tensor, receiver)
            if fault == "none":
                false_alarms += ANY_FINDING in said
            elif not (refused or ((remedy := REMEDIES[fault]) and remedy in said)):
                missed[fault] += 1
                wrong += is_wrong
    return " | ".join(map(str, [count, snr_db, scenes, false_alarms, *missed.values(), wrong]))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--program", default=Path(__file__).parents[1] / "build/bin/scatterloc")
    parser.add_argument("--links", type=int, default=7, help="of each generated kind")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    columns = ["subcarriers", "SNR, dB", "scenes", "false alarms", *REMEDIES, "wrong after a miss"]
    print(f"| {' | '.join(columns)} |", "|---" * len(columns) + "|", sep="\n")
    for count in SUBCARRIERS:
        for snr_db in SNRS_DB:
            print(f"| {score_row(options, count, snr_db)} |", flush=True)


if __name__ == "__main__":
    main()
