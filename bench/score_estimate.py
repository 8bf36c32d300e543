"""Scores `scatterloc estimate` on tensors made from paths.

    score_estimate.py FOLDER    ray-traced paths across a street, in paths.csv and links.csv
    score_estimate.py           generated rooms, streets and scatterers

The transmitter looks along +y and the receiver along -y,
each with an 8x8 array that sees only the paths in front of it. Links with none are left out.
If the paths have a column `bounces`, each row ends with the share within 1 m that an unbiased
estimator at the Cramér-Rao bound would have.
"""

import argparse
import math
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from image_scenes import SPEED_OF_LIGHT, make_links
from numpy.typing import NDArray
from score_locate import HEADER, run, score_row
from tensor_bound import frequency_information, position_bound_m

Array = NDArray[np.float64]

TX, RX = ["tx_x", "tx_y", "tx_z"], ["rx_x", "rx_y", "rx_z"]
STEP = 1e-5  # of the central differences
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


def directions(paths: pd.DataFrame, end: str, turn_deg: float = 0) -> Array:
    azimuth = np.radians(paths[f"{end}_az_deg"].to_numpy() + turn_deg)
    zenith = np.radians(paths[f"{end}_zen_deg"].to_numpy())
    level = np.sin(zenith)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(zenith)])


def frequencies_of(out: Array, back: Array, length_m: Array) -> Array:
    delay_turns = SPACING_HZ * length_m / SPEED_OF_LIGHT
    return np.pi * np.stack([-out[0], out[2], back[0], back[2], -2 * delay_turns])


def visible(paths: pd.DataFrame, heading_deg: float = 0) -> NDArray[np.bool_]:
    out, back = directions(paths, "aod"), directions(paths, "aoa", heading_deg)
    return np.asarray((out[1] > 0) & (back[1] < 0))


def measured_paths(
    paths: pd.DataFrame, clock_s: float = 0, heading_deg: float = 0
) -> tuple[Array, NDArray[np.complex128]]:
    """The frequencies and gains."""
    out, back = directions(paths, "aod"), directions(paths, "aoa", heading_deg)
    length_m = (paths["delay_s"].to_numpy() + clock_s) * SPEED_OF_LIGHT
    gains = 10 ** (paths["power_db"] / 20) * np.exp(1j * np.radians(paths["phase_deg"]))
    return frequencies_of(out, back, length_m), gains.to_numpy() * visible(paths, heading_deg)


def clean_tensor(frequencies: Array, gains: NDArray[np.complex128]) -> NDArray[np.complex128]:
    factors = [
        np.exp(1j * np.outer(np.arange(m), w)) for m, w in zip(SHAPE, frequencies, strict=True)
    ]
    return np.asarray(np.einsum("p,ap,bp,cp,dp->abcdp", gains, *factors[:4]) @ factors[4].T)


def noise_variance(clean: NDArray[np.complex128], snr_db: float) -> float:
    return float(np.mean(abs(clean) ** 2) * 10 ** (-snr_db / 10))


def make_tensor(
    paths: pd.DataFrame, snr_db: float, unknown: str, rng: np.random.Generator
) -> NDArray[np.complex128]:
    """With a clock offset within 100 ns and a heading within 20 degrees, if they are unknown."""
    clock_s = rng.uniform(0, 100e-9) * ("clock" in unknown)
    heading_deg = rng.uniform(-20, 20) * ("heading" in unknown)
    clean = clean_tensor(*measured_paths(paths, clock_s, heading_deg))
    sigma = np.sqrt(noise_variance(clean, snr_db) / 2)
    return np.asarray(clean + sigma * (rng.normal(size=SHAPE) + 1j * rng.normal(size=SHAPE)))


def slopes(baseline: Array, point: Array | None) -> Array:
    """Of a path's frequencies by the position, clock, heading and its point; None is direct."""

    def frequencies(step: Array) -> Array:
        rx = baseline + step[:3]
        via = rx / 2 if point is None else point + step[5:]
        out_m, back_m = np.linalg.norm(via), np.linalg.norm(via - rx)
        back = (via - rx) / back_m
        turned = back + step[4] * np.cross([0, 0, 1], back)
        return frequencies_of(via / out_m, turned, out_m + back_m + step[3])

    return np.column_stack([frequencies(s) - frequencies(-s) for s in STEP * np.eye(8)]) / (
        2 * STEP
    )


def bound_m(paths: pd.DataFrame, baseline: Array, snr_db: float, unknown: str) -> float:
    paths = paths[visible(paths)]
    if paths.empty:
        return math.inf
    frequencies, gains = measured_paths(paths)
    variance = noise_variance(clean_tensor(frequencies, gains), snr_db)
    shared = [0, 1, 2] + [3] * ("clock" in unknown) + [4] * ("heading" in unknown)
    by_own, by_shared = [], []
    ends = directions(paths, "aod").T, directions(paths, "aoa").T
    for bounces, out, back in zip(paths["bounces"], *ends, strict=True):
        legs_m = np.linalg.lstsq(np.column_stack([out, -back]), baseline, rcond=None)[0]
        slope = slopes(baseline, legs_m[0] * out if bounces == 1 else None)
        by_own.append({0: slope[:, :0], 1: slope[:, 5:]}.get(bounces, np.eye(5)))
        by_shared.append(slope[:, shared] * (bounces <= 1))
    information = frequency_information(SHAPE, frequencies, gains, variance)
    return position_bound_m(information, by_own, by_shared)


def share_at_bound(options: argparse.Namespace, paths: pd.DataFrame, links: pd.DataFrame) -> str:
    """A bound that is near 1 m is so along one direction, where the error is Gaussian."""
    if "bounces" not in paths:
        return " - |"
    baselines = links[RX].to_numpy() - links[TX].to_numpy()
    bounds_m = [
        bound_m(paths[paths["link"] == link], baseline, options.snr, options.unknown)
        for link, baseline in zip(links["origin"], baselines, strict=True)
    ]
    return f" {np.mean([math.erf(1 / (math.sqrt(2) * bound)) for bound in bounds_m]):.1%} |"


def generated(count: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each link is moved and turned to run from the origin to within 50 degrees of +y."""
    rng = np.random.default_rng(seed)
    tables = [make_links(kind, False, count, seed) for kind in ("room", "street", "scatterers")]
    for number, pair in enumerate(tables):
        for table in pair:
            table["link"] += number * count
    paths, links = (pd.concat(parts, ignore_index=True) for parts in zip(*tables, strict=True))
    x, y, z = (links[RX].to_numpy() - links[TX].to_numpy()).T
    wanted_rad = np.radians(rng.uniform(40, 140, len(links)))
    for column in ("aod_az_deg", "aoa_az_deg"):
        paths[column] += np.degrees(wanted_rad - np.arctan2(y, x))[paths["link"]]
    paths["phase_deg"] = rng.uniform(-180, 180, len(paths))
    level = np.hypot(x, y)
    links[RX] = np.column_stack([level * np.cos(wanted_rad), level * np.sin(wanted_rad), z])
    links[TX] = 0.0
    return paths, links


def score(options: argparse.Namespace, folder: Path) -> str:
    if options.folder:
        paths, links = (pd.read_csv(options.folder / name) for name in ("paths.csv", "links.csv"))
    else:
        paths, links = generated(options.links, options.seed)
    links = links.iloc[:: options.every].copy()
    (transmitter,) = links[TX].drop_duplicates().to_numpy().tolist()
    (folder / "link.toml").write_text(CONFIG.format(position=transmitter))
    rng = np.random.default_rng(options.seed)
    tensors = np.empty((len(links), *SHAPE), np.complex64)
    for row, link in enumerate(links["link"]):
        tensors[row] = make_tensor(paths[paths["link"] == link], options.snr, options.unknown, rng)
    seen = tensors.reshape(len(links), -1).any(axis=1)
    np.save(folder / "channel.npy", tensors[seen])
    links = links[seen].copy()
    links["origin"] = links["link"]
    links["link"] = range(len(links))

    command = [options.program, "estimate", folder / "channel.npy"]
    command += ["--config", folder / "link.toml"] + ["--shared-map"] * options.shared_map
    if options.unknown:
        command += ["--unknown", options.unknown]
    found = run(command, folder / "out")
    groups = {"direct path": links[links["los"] == 1], "blocked": links[links["los"] == 0]}
    return "\n".join(
        score_row(name, found.positions, group, found.seconds * len(group) / len(links))
        + share_at_bound(options, paths, group)
        for name, group in groups.items()
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--program", default=Path(__file__).parents[1] / "build/bin/scatterloc")
    parser.add_argument("--snr", type=float, default=10, help="in dB")
    parser.add_argument("--unknown", default="", help="clock, heading or both")
    parser.add_argument("--shared-map", action="store_true")
    parser.add_argument("--every", type=int, default=1, help="take every n-th link")
    parser.add_argument("--links", type=int, default=100, help="of each generated kind")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print(HEADER + " within 1 m at the bound |", "|---" * HEADER.count("|") + "|", sep="\n")
    with tempfile.TemporaryDirectory() as scratch:
        warnings.simplefilter("ignore", RuntimeWarning)  # the first row has no blocked links
        print(score(options, Path(scratch)).replace("nan%", "-"))


if __name__ == "__main__":
    main()
