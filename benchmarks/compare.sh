#!/usr/bin/env bash
# Compare two commits with asv, and exit non-zero if the second is slower.
#   benchmarks/compare.sh BASE CHANGED [BENCHMARK_REGEX]
set -euo pipefail
cd "$(dirname "$0")/.."
quick='time_table5\(.(5x10|12x25|25x50)., 0.01|proven_optimum|time_kernel|LargePaper'
asv machine --yes >/dev/null
# A benchmark counts as slower if it is so by this factor and beyond its own noise.
asv continuous --factor "${FACTOR:-1.5}" --interleave-rounds --show-stderr \
    --bench "${3:-$quick}" "${1:?the base commit}" "${2:?the changed commit}"
