"""Scores `scatterloc estimate` on tensors made from ray-traced paths across a street.

FOLDER holds paths.csv and links.csv. The transmitter looks along +y and the receiver along -y,
each with an 8x8 array that sees only the paths in front of it. Links with none are left out.
"""

import argparse
import resource
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from score_locate import HEADER, score_row

SHAPE = (8, 8, 8, 8, 16)
SPACING_HZ = 2e6
CONFIG = """
[radio]
subcarriers = 16
spacing_hz = 2e6
[tx]
position = {position}
orientation_deg = [90, 0, 0]
[rx]
orientation_deg = [-90, 0, 0]
"""


def directions(paths: pd.DataFrame, end: str, turn_deg: float = 0) -> NDArray[np.float64]:
    azimuth = np.radians(paths[f"{end}_az_deg"].to_numpy() + turn_deg)
    zenith = np.radians(paths[f"{end}_zen_deg"].to_numpy())
    level = np.sin(zenith)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(zenith)])


def make_tensor(
    paths: pd.DataFrame, snr_db: float, unknown: str, rng: np.random.Generator
) -> NDArray[np.complex128]:
    """With a clock offset within 100 ns and a heading within 20 degrees, if they are unknown."""
    clock_s = rng.uniform(0, 100e-9) * ("clock" in unknown)
    heading_deg = rng.uniform(-20, 20) * ("heading" in unknown)
    out, back = directions(paths, "aod"), directions(paths, "aoa", heading_deg)
    delay_turns = SPACING_HZ * (paths["delay_s"].to_numpy() + clock_s)
    frequencies = np.pi * np.stack([-out[0], out[2], back[0], back[2], -2 * delay_turns])
    gains = 10 ** (paths["power_db"] / 20) * np.exp(1j * np.radians(paths["phase_deg"]))
    terms = gains.to_numpy() * ((out[1] > 0) & (back[1] < 0))
    factors = [
        np.exp(1j * np.outer(np.arange(m), w)) for m, w in zip(SHAPE, frequencies, strict=True)
    ]
    clean = np.einsum("p,ap,bp,cp,dp->abcdp", terms, *factors[:4]) @ factors[4].T
    sigma = np.sqrt(np.mean(abs(clean) ** 2) * 10 ** (-snr_db / 10) / 2)
    return np.asarray(clean + sigma * (rng.normal(size=SHAPE) + 1j * rng.normal(size=SHAPE)))


def score(options: argparse.Namespace, folder: Path) -> str:
    paths, links = (pd.read_csv(options.folder / name) for name in ("paths.csv", "links.csv"))
    links = links.iloc[:: options.every].copy()
    (transmitter,) = links[["tx_x", "tx_y", "tx_z"]].drop_duplicates().to_numpy().tolist()
    (folder / "link.toml").write_text(CONFIG.format(position=transmitter))
    rng = np.random.default_rng(options.seed)
    tensors = np.empty((len(links), *SHAPE), np.complex64)
    for row, link in enumerate(links["link"]):
        tensors[row] = make_tensor(paths[paths["link"] == link], options.snr, options.unknown, rng)
    seen = tensors.reshape(len(links), -1).any(axis=1)
    np.save(folder / "channel.npy", tensors[seen])
    links = links[seen].copy()
    links["link"] = range(len(links))

    command = [options.program, "estimate", folder / "channel.npy", "--out", folder / "out"]
    command += ["--config", folder / "link.toml", "--quiet", "--threads", "1"]
    if options.unknown:
        command += ["--unknown", options.unknown]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    positions = pd.read_csv(folder / "out" / "positions.csv")
    groups = {"direct path": links[links["los"] == 1], "blocked": links[links["los"] == 0]}
    return "\n".join(
        score_row(name, positions, group, seconds * len(group) / len(links))
        for name, group in groups.items()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--program", default=Path(__file__).parents[1] / "build/bin/scatterloc")
    parser.add_argument("--snr", type=float, default=10, help="in dB")
    parser.add_argument("--unknown", default="", help="clock, heading or both")
    parser.add_argument("--every", type=int, default=1, help="take every n-th link")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print(HEADER, "|---" * (HEADER.count("|") - 1) + "|", sep="\n")
    with tempfile.TemporaryDirectory() as scratch:
        warnings.simplefilter("ignore", RuntimeWarning)  # the first row has no blocked links
        print(score(options, Path(scratch)).replace("nan%", "-"))


if __name__ == "__main__":
    main()
