"""Converts the ray-traced street of ChanFormer into the folder that score_locate.py takes.

    git clone https://github.com/WiSeCom-Lab/ChanFormer
    git -C ChanFormer checkout f20416ed445d52be491ebc7a541b38eca2067b71
    ./run bench convert_chanformer ChanFormer results-chanformer
    ./run bench score_locate results-chanformer

The data is by Yun Chen, WiSeCom Lab, North Carolina State University, for "Learning to Localize
with Attention: from sparse mmWave channel estimates from a single BS to high accuracy 3D location",
under the MIT licence. The folder gets this credit and a copy of the licence.

It leaves out the counts of interactions, so score_estimate.py gives no share at the bound.

This script is tested on generated files in that format. It has not run on the published files.
"""

import argparse
import csv
import math
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

SETS = [f"set{number}" for number in range(1, 6)]
NEXT_LINK = "<ue>"
# A direct path points at the other end to 0.003 degrees. Its length would not tell it from one that
# grazes an edge.
DIRECT_TOLERANCE_DEG = 0.01
PATH_HEADER = "link,delay_s,aod_az_deg,aod_zen_deg,aoa_az_deg,aoa_zen_deg,power_db,phase_deg"
LINK_HEADER = "link,tx_x,tx_y,tx_z,rx_x,rx_y,rx_z,los"
CREDIT = """\
Converted from https://github.com/WiSeCom-Lab/ChanFormer, by Yun Chen, WiSeCom Lab, North Carolina
State University: "Learning to Localize with Attention: from sparse mmWave channel estimates from a
single BS to high accuracy 3D location". LICENSE is its licence. origin.csv says where each link is
in the original.
"""

Row = list[float]


def miss_deg(angles_deg: Row, start: Row, target: Row) -> float:
    """By how much a ray misses the target, if that is little."""
    azimuth, zenith = map(math.radians, angles_deg)
    level = math.sin(zenith)
    ray = (level * math.cos(azimuth), level * math.sin(azimuth), math.cos(zenith))
    toward = [(to - at) / math.dist(start, target) for at, to in zip(start, target, strict=True)]
    return math.degrees(math.dist(ray, toward))


@dataclass(frozen=True)
class Link:
    set_name: str
    index: int
    tx: Row
    rx: Row
    paths: list[Row]  # as PATH_HEADER, without the link

    def has_direct_path(self) -> bool:
        return any(
            max(miss_deg(path[1:3], self.tx, self.rx), miss_deg(path[3:5], self.rx, self.tx))
            < DIRECT_TOLERANCE_DEG
            for path in self.paths
        )


def lines_of(file: Path) -> list[tuple[str, str]]:
    """Each line that is not blank, after its place in the file."""
    lines = file.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    return [(f"{file}, line {n}", line.strip()) for n, line in enumerate(lines, 1) if line.strip()]


def numbers(place: str, line: str, count: int) -> Row:
    try:
        row = [float(word) for word in line.split()]
    except ValueError:
        row = []
    if len(row) != count or not all(map(math.isfinite, row)):
        raise ValueError(f"{place}: expected {count} numbers, not {line[:80]!r}")
    return row


def read_positions(file: Path) -> list[Row]:
    """The first line is a title."""
    return [numbers(place, line, 3) for place, line in lines_of(file)[1:]]


def read_paths(file: Path) -> list[list[Row]]:
    """Its angles are in degrees, with elevations above the horizon. The access point transmits."""
    links: list[list[Row]] = [[]]
    for place, line in lines_of(file):
        if line == NEXT_LINK:
            links.append([])
        else:
            phase, delay, power, aoa_az, aoa_el, aod_az, aod_el = numbers(place, line, 7)
            links[-1].append([delay, aod_az, 90 - aod_el, aoa_az, 90 - aoa_el, power, phase])
    return links


def read_set(folder: Path) -> Iterator[Link]:
    access_points, users = (read_positions(folder / f"{end}_pos.txt") for end in ("AP", "UE"))
    paths = read_paths(folder / "Info_selected.txt")
    if len(access_points) != 1:
        raise ValueError(f"{folder}/AP_pos.txt: expected 1 position, not {len(access_points)}")
    if len(users) != len(paths):
        raise ValueError(
            f"{folder}: UE_pos.txt has {len(users)} users, but Info_selected.txt has {len(paths)}"
        )
    if access_points[0] in users:
        raise ValueError(f"{folder}/UE_pos.txt: a user is at the access point")
    for index, (rx, its_paths) in enumerate(zip(users, paths, strict=True)):
        yield Link(folder.name, index, access_points[0], rx, its_paths)


def write_table(file: Path, header: str, rows: Iterable[Iterable[object]]) -> None:
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(header.split(","))
        writer.writerows([c if isinstance(c, str) else f"{c:.10g}" for c in row] for row in rows)


def convert(source: Path, out: Path, every: int) -> list[Link]:
    """Links are counted through all sets, and keep their order, as do their paths."""
    links = [link for name in SETS for link in read_set(source / "data" / name)][::every]
    numbered = list(enumerate(links))
    out.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source / "LICENSE", out / "LICENSE")
    (out / "SOURCE.txt").write_text(CREDIT, encoding="utf-8")
    paths = ([n, *path] for n, link in numbered for path in link.paths)
    write_table(out / "paths.csv", PATH_HEADER, paths)
    ends = ([n, *link.tx, *link.rx, int(link.has_direct_path())] for n, link in numbered)
    write_table(out / "links.csv", LINK_HEADER, ends)
    origins = ([n, link.set_name, link.index] for n, link in numbered)
    write_table(out / "origin.csv", "link,set,index", origins)
    return links


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source", type=Path, help="a clone of the repository")
    parser.add_argument("out", type=Path, help="a new or empty folder")
    parser.add_argument("--every", type=int, default=10, help="keep one link in this many (10)")
    options = parser.parse_args()
    if options.every < 1:
        parser.error("--every must be at least 1")
    if any(options.out.glob("*")):
        parser.error(f"{options.out} holds files; name a new or empty folder")
    try:
        links = convert(options.source, options.out, options.every)
    except (FileNotFoundError, ValueError) as error:
        parser.exit(2, f"{error}\nGive an unchanged clone, at the commit that --help names.\n")
    except OSError as error:
        parser.exit(1, f"{error}\n")
    blocked = sum(not link.has_direct_path() for link in links)
    print(f"{len(links)} links, {blocked} of them without a direct path, are in {options.out}")


if __name__ == "__main__":
    main()
