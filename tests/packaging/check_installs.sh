#!/usr/bin/env bash
# Installs scatterloc in each way that users can, outside the checkout, and checks that each writes
# the same summary.csv as the checkout's own build, and a report with plots.
#
#   tests/packaging/check_installs.sh [wheel] [git] [cmake] [deb]     (default: all four)
#
# It needs the built checkout, and PyPI. `wheel` and `git` each compile the project again, the
# latter from the last commit. `deb` needs root, and removes the package afterwards.
set -euo pipefail

source_dir=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

grid=(--snr 0,10 --alpha 10 --trials 4 --quiet)
"$source_dir/build/bin/scatterloc" sweep "${grid[@]}" --out expected > /dev/null

check_folder() {
  cmp expected/summary.csv "$1/summary.csv"
  grep -q '<svg' "$1/report.html"
  echo "$1: same summary.csv, and a report"
}

check_command() {
  "$1" sweep "${grid[@]}" --out "$2" > /dev/null
  check_folder "$2"
}

check_python_install() {
  local name=$1 requirement=$2
  python3 -m venv "$name-venv"
  "$name-venv/bin/pip" install --quiet "$requirement"
  check_command "$name-venv/bin/scatterloc" "$name-command"
  "$name-venv/bin/python" -c "import scatterloc
scatterloc.sweep(snr_db=[0, 10], alpha=10, trials=4, out='$name-python', progress=False)"
  check_folder "$name-python"
}

check_cmake_project() {
  local name=$1 prefix=$2
  cmake -S "$source_dir/examples/cpp" -B "$name-project" -G Ninja \
    -DCMAKE_PREFIX_PATH="$prefix" > /dev/null
  cmake --build "$name-project" > /dev/null
  "$name-project/own_estimator" "$name-example" > /dev/null
  grep -q '>mean_phase_step<' "$name-example/report.html"
  echo "$name-example: built against the installed library, and reported"
}

check_wheel() {
  python3 -m venv builder
  builder/bin/pip wheel --quiet --no-deps --wheel-dir dist "$source_dir"
  check_python_install wheel dist/scatterloc-*.whl
}

check_git() {
  check_python_install git "git+file://$source_dir"
}

check_cmake() {
  cmake --install "$source_dir/build" --prefix "$scratch/prefix" > /dev/null
  check_command prefix/bin/scatterloc cmake-command
  check_cmake_project cmake "$scratch/prefix"
}

check_deb() {
  if dpkg --status scatterloc &> /dev/null; then
    echo "scatterloc is installed already; remove it before checking the package" >&2
    exit 1
  fi
  cpack --config "$source_dir/build/CPackConfig.cmake" -B packages > /dev/null
  trap 'dpkg --purge scatterloc > /dev/null; rm -rf "$scratch"' EXIT
  dpkg --install packages/scatterloc_*.deb > /dev/null
  check_command /usr/bin/scatterloc deb-command
  check_cmake_project deb /usr
}

(($#)) || set -- wheel git cmake deb
for way in "$@"; do
  "check_$way"
done
