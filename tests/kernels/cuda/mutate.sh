#!/usr/bin/env bash
# Removes each barrier of the CUDA kernels in turn, then plants each fault in a library call, and
# reports whether the cuda-on-host tests notice. Nothing is recompiled: see host_device/mutation.hpp.
#
# Usage: tests/kernels/cuda/mutate.sh [BUILD_FOLDER]
set -euo pipefail

root=$(cd "$(dirname "$0")/../../.." && pwd)
tests=${1:-$root/build}/bin/cuda_tests
log=$(mktemp)
trap 'rm -f "$log"' EXIT
ulimit -c 0

passes_with() {
  # In a subshell, so that this one does not report a crash. A mutant may also never end.
  (SCATTERLOC_MUTANT=$1 timeout 120 "$tests" --gtest_filter='-OnGpu/*:*Ptx*' --gtest_fail_fast || exit 1) \
    >"$log" 2>&1
}

survivors=0
try_all() {
  local kind=$1 caught=0 mutant
  shift
  for mutant in "$@"; do
    if passes_with "$mutant"; then
      printf '%-28s SURVIVED\n' "$mutant"
      survivors=$((survivors + 1))
    else
      printf '%-28s %s\n' "$mutant" "$(awk '/^\[ RUN/ { last = $4 } /: Failure$/ { exit } END { print last }' "$log")"
      caught=$((caught + 1))
    fi
  done
  printf '%s: %d of %d caught\n\n' "$kind" "$caught" "$#"
}

if ! passes_with ""; then
  cat "$log"
  echo "The tests must pass without a mutant first." >&2
  exit 2
fi

mapfile -t barriers < <(cd "$root/kernels/cuda" && grep -n 'block\.sync();' ./*.hpp | cut -d: -f1,2 | cut -c3-)
mapfile -t faults < <(grep -ohE '"(gemm|eigen|stream)-[a-z-]+"' "$root"/tests/kernels/cuda/host_device/*.cpp | tr -d '"')
try_all "Barriers removed" "${barriers[@]}"
try_all "Faults in library calls" "${faults[@]}"
exit $((survivors > 0))
