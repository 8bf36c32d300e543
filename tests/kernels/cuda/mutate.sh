#!/usr/bin/env bash
# Plants each fault in a library call in turn, and reports whether the cuda-on-host tests notice.
# Nothing is recompiled: see host_device/mutation.hpp.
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

if ! passes_with ""; then
  cat "$log"
  echo "The tests must pass without a mutant first." >&2
  exit 2
fi

mapfile -t faults < <(grep -ohE '"(gemm|eigen|stream)-[a-z-]+"' "$root"/tests/kernels/cuda/host_device/*.cpp | tr -d '"')
caught=0
for mutant in "${faults[@]}"; do
  if passes_with "$mutant"; then
    printf '%-28s SURVIVED\n' "$mutant"
  else
    printf '%-28s %s\n' "$mutant" "$(awk '/^\[ RUN/ { last = $4 } /: Failure$/ { exit } END { print last }' "$log")"
    caught=$((caught + 1))
  fi
done
echo "$caught of ${#faults[@]} caught"
exit $((caught < ${#faults[@]}))
