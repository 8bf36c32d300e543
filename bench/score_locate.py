"""Scores `scatterloc locate` on path lists whose true positions are known.

    score_locate.py FOLDER    a folder with paths.csv, links.csv and, optionally, points.csv
    score_locate.py           generated rooms, streets and scatterers with 4 to 10 paths
    score_locate.py --office  generated links like measured indoor ones: planar, noisy, cluttered

The program is given the transmitters and the measurements, and nothing of the truth.
"""

import argparse
import re
import resource
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from image_scenes import SPEED_OF_LIGHT, make_links

XYZ = ["x", "y", "z"]
HEADER = (
    "| case | links | `ok` | within 0.1 m | within 1 m | same, blocked links | `ok` but over 1 m "
    "| `ok` but over 1 m and 4 sigma | median error | RMS of error / `sigma_m` | CPU per link |"
)


@dataclass(frozen=True)
class Case:
    angle_deg: float = 0
    range_m: float = 0
    unknown: str = ""

    def __str__(self) -> str:
        noise = f"{self.angle_deg:g}°, {100 * self.range_m:g} cm" if self.angle_deg else "exact"
        return noise + (f", unknown {self.unknown}" if self.unknown else "")


FOLDER_CASES = [
    Case(),
    Case(0.5, 0.05),
    Case(unknown="clock"),
    Case(unknown="clock,heading"),
    Case(0.5, 0.05, "clock"),
    Case(0.5, 0.05, "clock,heading"),
]
OFFICE_CASES = [Case(angle_deg, angle_deg / 10, "clock,heading") for angle_deg in (1, 2, 3)]
GENERATED_CASES = [Case(), Case(0.3, 0.04), Case(2, 0.1), Case(2, 0.1, "clock,heading")]


def measured(paths: pd.DataFrame, case: Case, seed: int) -> pd.DataFrame:
    """The paths with the case's noise, a clock offset within 100 ns, and any heading."""
    rng = np.random.default_rng(seed)
    paths = paths.drop(columns="bounces", errors="ignore")
    is_planar = np.allclose(paths[["aod_zen_deg", "aoa_zen_deg"]], 90)
    paths["delay_s"] += rng.normal(0, case.range_m, len(paths)) / SPEED_OF_LIGHT
    for end in ("aod", "aoa"):
        paths[f"{end}_az_deg"] += rng.normal(0, case.angle_deg, len(paths))
        if not is_planar:
            noisy = paths[f"{end}_zen_deg"] + rng.normal(0, case.angle_deg, len(paths))
            paths[f"{end}_zen_deg"] = noisy.clip(0, 180)
    link, names = pd.factorize(paths["link"])
    if "clock" in case.unknown:
        paths["delay_s"] += rng.uniform(-100e-9, 100e-9, len(names))[link]
    if "heading" in case.unknown:
        paths["aoa_az_deg"] += rng.uniform(-180, 180, len(names))[link]
    return paths


@dataclass
class Located:
    positions: pd.DataFrame
    points: pd.DataFrame
    planes: pd.DataFrame | None  # with a shared map
    seconds: float  # of CPU time
    peak_mb: float


def peak_mb_of(pid: int) -> float:
    """The child's own: its ru_maxrss would start at this script's. It is 0 once it has ended."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text(encoding="utf-8"))
    return int(found[1]) / 1e3 if found else 0


def run(command: list[str | Path], out: Path) -> Located:
    """Runs `locate` or `estimate` on one thread."""
    words = [*command, "--out", out, "--quiet", "--threads", "1"]
    before, peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime, 0.0
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        while process.poll() is None:
            peak_mb = max(peak_mb, peak_mb_of(process.pid))
            time.sleep(0.02)
        messages = process.communicate()[1].decode()
    if process.returncode != 0:
        raise SystemExit(messages)
    seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
    planes = pd.read_csv(out / "map.csv") if (out / "map.csv").exists() else None
    positions, points = (pd.read_csv(out / name) for name in ("positions.csv", "points.csv"))
    return Located(positions, points, planes, seconds, peak_mb)


def locate(
    options: argparse.Namespace, paths: pd.DataFrame, links: pd.DataFrame, case: Case, stated: int
) -> Located:
    """`stated` multiplies the noise that the program is told; with 0 it is told none."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        seen = measured(paths, case, options.seed).drop(columns=options.drop)
        seen.to_csv(folder / "paths.csv", index=False)
        links[["link", "tx_x", "tx_y", "tx_z"]].to_csv(folder / "links.csv", index=False)
        command = [options.program, "locate", folder / "paths.csv", "--links", folder / "links.csv"]
        command += ["--method", options.method] + ["--shared-map"] * options.shared_map
        if case.unknown:
            command += ["--unknown", case.unknown]
        if stated and case.angle_deg:
            command += ["--sigma-angle", str(stated * case.angle_deg)]
            command += ["--sigma-range", str(stated * case.range_m)]
        return run(command, folder / "out")


def score_row(name: str, positions: pd.DataFrame, links: pd.DataFrame, seconds: float) -> str:
    both = links.merge(positions, on="link", how="left")
    ok = (both["status"] == "ok").to_numpy()
    offset = both[XYZ].to_numpy(float) - both[["rx_x", "rx_y", "rx_z"]].to_numpy()
    error = np.where(ok, np.linalg.norm(offset, axis=1), np.inf)
    ratio = error / both["sigma_m"].to_numpy(float)
    far = ok & (error > 1)
    wrong = far & (ratio > 4)
    cells = [
        name,
        len(both),
        f"{ok.mean():.1%}",
        f"{np.mean(error < 0.1):.1%}",
        f"{np.mean(error < 1):.1%}",
        f"{np.mean(error[both['los'] == 0] < 1):.1%}",
        far.sum(),
        wrong.sum(),
        f"{1e3 * np.median(error[ok]):.1f} mm",
        f"{np.sqrt(np.mean(ratio[ok & ~wrong] ** 2)):.2f}",
        f"{1e3 * seconds / len(both):.1f} ms",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def score_points(points: pd.DataFrame, truth: pd.DataFrame, links: pd.DataFrame) -> str:
    once = truth.groupby(["link", "path"]).filter(lambda path: len(path) == 1)
    once = once[once["link"].isin(links.loc[links["los"] == 1, "link"])]
    both = once.merge(points, on=["link", "path"], how="left", suffixes=("", "_found"))
    error = np.linalg.norm(both[XYZ].to_numpy() - both[[f"{x}_found" for x in XYZ]], axis=1)
    return (
        f"Single-bounce points of links with a direct path: {np.sum(error < 0.05)} of {len(both)} "
        f"within 5 cm; the worst is {1e3 * np.nanmax(error):.1f} mm off."
    )


def score_folder(options: argparse.Namespace) -> None:
    paths, links = (pd.read_csv(options.folder / name) for name in ("paths.csv", "links.csv"))
    note = ""
    for case in FOLDER_CASES[options.cases]:
        found = locate(options, paths, links, case, options.state_noise)
        print(score_row(str(case), found.positions, links, found.seconds), flush=True)
        if case == Case() and (options.folder / "points.csv").exists():
            note = score_points(found.points, pd.read_csv(options.folder / "points.csv"), links)
    print(f"\n{note}")


def score_generated(options: argparse.Namespace) -> None:
    for kind in ("room", "street", "scatterers"):
        for planar in (False, True):
            paths, links = make_links(kind, planar, options.links, options.seed)
            for case in GENERATED_CASES[options.cases]:
                found = locate(options, paths, links, case, options.state_noise)
                name = f"{kind}, {'planar' if planar else '3-D'}, {case}"
                print(score_row(name, found.positions, links, found.seconds), flush=True)


def score_office(options: argparse.Namespace) -> None:
    paths, links = make_links("office", True, options.links, options.seed)
    for case in OFFICE_CASES[options.cases]:
        for stated, how in enumerate(("not stated", "stated", "overstated twofold")):
            found = locate(options, paths, links, case, stated)
            error_m = np.linalg.norm(
                found.positions[XYZ] - links[["rx_x", "rx_y", "rx_z"]].to_numpy(), axis=1
            )
            row = score_row(f"{case}, {how}", found.positions, links, found.seconds)
            print(f"{row} {np.nanmax(error_m):.1f} m |", flush=True)


def case_range(text: str) -> slice:
    first, last = text.split(":")
    return slice(int(first), int(last))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--program", default=Path(__file__).parents[1] / "build/bin/scatterloc")
    parser.add_argument("--method", default="consensus")
    parser.add_argument("--state-noise", action="store_true", help="pass the true noise levels")
    parser.add_argument("--shared-map", action="store_true")
    parser.add_argument("--office", action="store_true")
    parser.add_argument("--drop", nargs="+", default=[], help="columns, such as aoa_zen_deg")
    parser.add_argument("--cases", type=case_range, default=slice(None), help="such as 0:2")
    parser.add_argument("--links", type=int, default=500, help="of each generated kind")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    header = HEADER + " largest error |" * options.office
    print(header, "|---" * (header.count("|") - 1) + "|", sep="\n")
    if options.folder:
        score_folder(options)
    elif options.office:
        score_office(options)
    else:
        score_generated(options)


if __name__ == "__main__":
    main()
