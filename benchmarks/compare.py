"""Compare two commits with asv. Exit 1 if the second is slower, or its answers are worse.

A figure of quality is exact, so one run decides. Noise only ever adds time, so a timing is
the quickest of all its samples, and what looks at all slower is measured twice more.
"""

import argparse
import itertools
import json
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

QUICK = (
    r"time_table5\(.(5x10|12x25|25x50)., 0.01|proven_optimum|time_kernel|LargePaper|Quality|Files"
)
MEASUREMENTS = 3
# Any change to the search moves its figures a little, either way.
QUALITY_FACTOR = 1.15
ROOT = Path(__file__).parents[1]


def measure(commits: list[str], patterns: list[str]) -> list[dict[str, float]]:
    """Each commit's figures by benchmark, from interleaved rounds. A failure is NaN."""
    with tempfile.TemporaryDirectory() as scratch:
        settings = json.loads((ROOT / "asv.conf.json").read_text())
        settings |= {key: str(ROOT / settings[key]) for key in ("repo", "benchmark_dir", "env_dir")}
        config, hashes = Path(scratch, "asv.conf.json"), Path(scratch, "commits")
        config.write_text(json.dumps(settings | {"results_dir": f"{scratch}/results"}))
        hashes.write_text("\n".join(dict.fromkeys(commits)))
        chosen = [f"--bench={pattern}" for pattern in patterns]
        words = ["run", f"HASHFILE:{hashes}", "--interleave-rounds", "--show-stderr", *chosen]
        words.append("--record-samples")
        # Each round installs again, and need not compile again.
        environment = {"NUMBA_CACHE_DIR": str(ROOT / ".asv/numba"), **os.environ}
        subprocess.run(
            ["asv", *words, f"--config={config}"], cwd=ROOT, env=environment, check=False
        )
        files = [json.loads(file.read_text()) for file in Path(scratch).glob("results/*/*-*.json")]
    by_commit = {file["commit_hash"]: _figures(file) for file in files}
    return [by_commit.get(commit, {}) for commit in commits]


def _figures(file: dict) -> dict[str, float]:
    figures = {}
    for name, row in file["results"].items():
        entry = dict(zip(file["result_columns"], row, strict=False))
        cases = list(itertools.product(*entry["params"]))
        values, samples = (entry.get(key) or [None] * len(cases) for key in ("result", "samples"))
        for case, value, own in zip(cases, values, samples, strict=True):
            # asv stores None for a failure, and NaN for a case that was not asked for.
            if value is None or not math.isnan(value):
                figures[name + f"({', '.join(case)})" * bool(case)] = (
                    math.nan if value is None else min(own or [value])
                )
    return figures


def is_exact(name: str) -> bool:
    return ".track_" in name and "first_plan" not in name


def worse(base: dict[str, float], changed: dict[str, float], factor: float) -> dict[str, float]:
    """The benchmarks that are worse, with their ratios. One that fails after the change has NaN."""
    ratios = {
        name: (changed.get(name, math.nan) + 1e-12) / (value + 1e-12)
        for name, value in base.items()
        if not math.isnan(value)
    }
    # One that fails on both commits guards nothing, which must not go unseen.
    ratios |= {name: value for name, value in changed.items() if math.isnan(value)}
    return {n: r for n, r in ratios.items() if not r <= (QUALITY_FACTOR if is_exact(n) else factor)}


def regressions(commits: list[str], pattern: str, factor: float) -> dict[str, float]:
    base, changed = measure(commits, [pattern])
    if all(map(math.isnan, base.values())):
        sys.exit("No benchmark ran on the base commit.")
    print(f"\nBenchmarks compared: {len(base)}", flush=True)
    for _ in range(MEASUREMENTS - 1):
        if timed := [n for n in worse(base, changed, math.sqrt(factor)) if not is_exact(n)]:
            print(f"\nMeasuring again: {', '.join(timed)}", flush=True)
            again = measure(commits, [f"^{re.escape(name)}$" for name in timed])
            for figures, new in zip((base, changed), again, strict=True):
                for name in timed:
                    values = (own.get(name, math.nan) for own in (figures, new))
                    figures[name] = min((v for v in values if v == v), default=math.nan)
    return worse(base, changed, factor)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("base")
    parser.add_argument("changed")
    parser.add_argument("pattern", nargs="?", default=QUICK, help="the benchmarks to run")
    arguments = parser.parse_args()
    names = [f"{name}^{{commit}}" for name in (arguments.base, arguments.changed)]
    commits = subprocess.check_output(["git", "rev-parse", *names], cwd=ROOT, text=True).split()
    subprocess.run(["asv", "machine", "--yes"], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    found = regressions(commits, arguments.pattern, float(os.environ.get("FACTOR", 1.5)))
    print()
    for name, ratio in found.items():
        print(f"Failed: {name}" if math.isnan(ratio) else f"Worse by {ratio:.2f} times: {name}")
    print(f"{len(found)} regressions")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
