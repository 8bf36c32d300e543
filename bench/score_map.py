"""Scores `--shared-map` on generated scenes, against the truth and against going without it.

    score_map.py walls    `locate` on scenes that all their links share
    score_map.py mixed    `locate` on a scene among links that each have a similar one
    score_map.py paper    `estimate` on tensors from different places in the paper's scene
    score_map.py growth   time and memory at two numbers of links

score_locate.py and score_estimate.py take --shared-map for other data, and for unrelated scenes.
"""

import argparse
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from image_scenes import Array, make_mixed_scenes, make_scene
from score_locate import HEADER, XYZ, Case, Located, case_range, locate, run, score_row

SCENES = [
    ("mirrors", False, Case(0.3, 0.04)),
    ("rough", False, Case(0.3, 0.04)),
    ("mirrors", True, Case(0.3, 0.04)),
    ("scatterers", False, Case(0.3, 0.04)),
    ("rough", False, Case(0.5, 0.05, "clock")),
    ("street", False, Case(0.5, 0.05, "clock")),
    ("room", False, Case(2, 0.1, "clock,heading")),
    ("office", True, Case(1, 0.1, "clock,heading")),
]
MIXED_SCENES = [
    ("street", Case(0.5, 0.05, "clock")),
    ("street", Case(0.5, 0.05, "clock,heading")),
    ("room", Case(0.5, 0.05, "clock")),
]
PAPER_PLANES = np.array([[0, 1, 0, 10], [0, 0, 1, 0]], float)
PAPER_RECEIVERS_M = [-3, -4, 1], [1, 4, 3]

# A plane further than this from every true one is not there.
SAME_PLANE_DEG, SAME_PLANE_M = 5, 0.5
PLANE_HEADER = (
    "| case | planes found | not there | worst normal | worst offset "
    "| RMS of normal's error / sigma | RMS of offset's error / sigma |"
)


def plane_errors(found: pd.DataFrame, truth: Array) -> pd.DataFrame:
    """For each found plane: the true one that it is, or -1, and its errors at its centre."""
    normals, centers = (
        found[[f"{part}_{x}" for x in XYZ]].to_numpy(float) for part in ("normal", "center")
    )
    rows = []
    taken: set[int] = set()
    for normal, center in zip(normals, centers, strict=True):
        angles_deg = np.degrees(
            np.arcsin(np.linalg.norm(np.cross(truth[:, :3], normal), axis=1).clip(0, 1))
        )
        offsets_m = abs(truth[:, :3] @ center - truth[:, 3])
        near = set(np.flatnonzero((angles_deg < SAME_PLANE_DEG) & (offsets_m < SAME_PLANE_M)))
        index = int(min(near - taken, default=-1))
        taken.add(index)
        rows.append((index, angles_deg[index], offsets_m[index]) if index >= 0 else (-1, 0, 0))
    return found.join(pd.DataFrame(rows, columns=["truth", "angle_deg", "offset_m"]))


def plane_row(name: str, errors: list[pd.DataFrame], true_count: int) -> str:
    every = pd.concat(errors)
    real = every[every["truth"] >= 0].astype(float)

    def rms(error: str, sigma: str) -> str:
        return f"{np.sqrt(((real[error] / real[sigma]) ** 2).mean()):.2f}"

    cells = [
        name,
        f"{len(real)} of {true_count}",
        str(len(every) - len(real)),
        f"{real['angle_deg'].max():.3f}°",
        f"{1e3 * real['offset_m'].max():.0f} mm",
        rms("angle_deg", "normal_sigma_deg"),
        rms("offset_m", "offset_sigma_m"),
    ]
    return "| " + " | ".join(cells) + " |"


class Pool:
    """The runs of one case on several scenes."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.true_count = 0
        self.errors: list[pd.DataFrame] = []
        self.runs: dict[str, list[tuple[Located, pd.DataFrame]]] = {"alone": [], "shared": []}

    def add(self, found: Located, links: pd.DataFrame, truth: Array) -> None:
        self.runs["alone" if found.planes is None else "shared"].append((found, links))
        if found.planes is not None:
            self.errors.append(plane_errors(found.planes, truth))
            self.true_count += len(truth)

    def position_rows(self) -> list[str]:
        def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
            table = pd.concat(tables, ignore_index=True)
            return table.assign(link=table.index)

        return [
            score_row(
                f"{self.name}, {how}",
                joined([found.positions for found, _ in runs]),
                joined([links for _, links in runs]),
                sum(found.seconds for found, _ in runs),
            )
            for how, runs in self.runs.items()
        ]


def print_table(header: str, rows: list[str]) -> None:
    print(header, "|---" * (header.count("|") - 1) + "|", *rows, "", sep="\n")


def print_pools(pools: list[Pool]) -> None:
    print_table(PLANE_HEADER, [plane_row(p.name, p.errors, p.true_count) for p in pools])
    print_table(HEADER, [row for pool in pools for row in pool.position_rows()])


def locate_both_ways(
    options: argparse.Namespace, paths: pd.DataFrame, links: pd.DataFrame, case: Case, seed: int
) -> list[Located]:
    settings = {"program": options.program, "seed": seed, "drop": [], "method": "consensus"}
    return [
        locate(argparse.Namespace(**settings, shared_map=shared), paths, links, case, 0)
        for shared in (False, True)
    ]


def score_walls(options: argparse.Namespace) -> None:
    pools = []
    for kind, planar, case in SCENES[options.cases]:
        pools.append(Pool(f"{kind}, {'planar' if planar else '3-D'}, {case}"))
        for seed in range(options.seed, options.seed + options.scenes):
            paths, links, truth = make_scene(kind, planar, options.links or 40, seed)
            for found in locate_both_ways(options, paths, links, case, seed):
                pools[-1].add(found, links, truth)
    print_pools(pools)


def score_mixed(options: argparse.Namespace) -> None:
    own = options.links or 100
    pools = []
    for kind, case in MIXED_SCENES[options.cases]:
        ours, others = (Pool(f"{kind}, {case}, {whose}") for whose in ("its links", "the others"))
        for seed in range(options.seed, options.seed + options.scenes):
            paths, links = make_mixed_scenes(kind, own, options.foreign, seed)
            runs = locate_both_ways(options, paths, links, case, seed)
            for how, found in zip(("alone", "shared"), runs, strict=True):
                for pool, part in ((ours, slice(own)), (others, slice(own, None))):
                    seconds = found.seconds * len(links[part]) / len(links)
                    some = replace(found, positions=found.positions[part], seconds=seconds)
                    pool.runs[how].append((some, links[part]))
        pools += [ours, others]
    print_table(HEADER, [row for pool in pools for row in pool.position_rows()])


def simulate_places(
    options: argparse.Namespace, seed: int, settings: list[str], folder: Path
) -> pd.DataFrame:
    """Writes one tensor for each of several receivers to channel.npy, and returns their links."""
    receivers = np.random.default_rng(seed).uniform(*PAPER_RECEIVERS_M, (options.links or 20, 3))
    tensors, links = [], []
    for number, receiver in enumerate(receivers):
        command = [options.program, "simulate", "--snr", "10", "--alpha", "10", "--los", "off"]
        command += ["--set", f"rx.position={receiver.tolist()}", "--trials", "1", *settings]
        command += ["--seed", str(1000 * seed + number), "--out", folder / "one", "--overwrite"]
        subprocess.run([*command, "--threads", "1"], check=True, capture_output=True)
        tensors.append(np.load(folder / "one/channel.npy")[0])
        links.append(pd.read_csv(folder / "one/links.csv").assign(link=number))
    np.save(folder / "channel.npy", tensors)
    return pd.concat(links)


def score_paper(options: argparse.Namespace) -> None:
    pools = []
    for unknown in ("", "clock")[options.cases]:
        pools.append(Pool("the paper's scene" + (f", unknown {unknown}" if unknown else "")))
        settings = ["--set", f"rx.unknown={unknown}"] if unknown else []
        for seed in range(options.seed, options.seed + options.scenes):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch)
                links = simulate_places(options, seed, settings, folder)
                command = [options.program, "estimate", folder / "channel.npy", *settings]
                for how in ([], ["--shared-map"]):
                    found = run(command + how, folder / f"out{len(how)}")
                    pools[-1].add(found, links, PAPER_PLANES)
    print_pools(pools)


def score_growth(options: argparse.Namespace) -> None:
    rows = []
    for count in (options.links or 1000, 10 * (options.links or 1000)):
        paths, links, _ = make_scene("mirrors", False, count, options.seed)
        runs = locate_both_ways(options, paths, links, Case(0.3, 0.04), options.seed)
        cells = [f"{found.seconds:.1f} s, {found.peak_mb:.0f} MB" for found in runs]
        rows.append(f"| {count} | {' | '.join(cells)} |")
    print_table("| links | alone | shared |", rows)


def main() -> None:
    scores = {
        "walls": score_walls,
        "mixed": score_mixed,
        "paper": score_paper,
        "growth": score_growth,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=scores)
    parser.add_argument("--program", default=Path(__file__).parents[1] / "build/bin/scatterloc")
    parser.add_argument("--cases", type=case_range, default=slice(None), help="such as 0:2")
    parser.add_argument("--scenes", type=int, default=10, help="of each case")
    parser.add_argument("--links", type=int, help="of each scene: by default 40, 100, 20 and 1000")
    parser.add_argument("--foreign", type=int, default=60, help="links of other scenes, if mixed")
    parser.add_argument("--seed", type=int, default=1, help="of the first scene")
    options = parser.parse_args()
    scores[options.what](options)


if __name__ == "__main__":
    main()
