#!/usr/bin/env bash
# Compare two commits with asv, and exit non-zero if the second is slower or its answers are worse.
#   benchmarks/compare.sh BASE CHANGED [BENCHMARK_REGEX]
set -euo pipefail
cd "$(dirname "$0")/.."
exec python -m benchmarks.compare "$@"
