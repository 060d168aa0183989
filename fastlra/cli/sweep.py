"""`fastlra sweep`."""

import logging
import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tqdm import tqdm

from fastlra.cli.main import INTERRUPTED, NO_PLAN
from fastlra.cli.messages import show, tell
from fastlra.cli.shared import invitation, read_problem, tell_suspicions
from fastlra.errors import InputError
from fastlra.jobs.sweeping import sweep

_CONNECT_SECONDS = 10
_DASK_LOGGERS = ("distributed", "distributed.client")


class _Bar(tqdm):
    # With no thread of its own, the bar leaves the process safe to fork.
    monitor_interval = 0


def run(arguments: Namespace) -> int:
    problem, out = read_problem(arguments.problem), arguments.out
    tell_suspicions(problem)
    if arguments.scenarios and arguments.scenarios.resolve() == (out / "scenarios.csv").resolve():
        raise InputError(
            f"{arguments.scenarios} is the input, and would be lost; choose another --out"
        )
    keys = ("grid", "scenarios", "method", "gap", "time_limit", "seed", "out", "restart")
    options = {key: getattr(arguments, key) for key in keys}
    bars: list[_Bar] = []

    def advance(done: int, total: int) -> None:
        if not bars:
            if done:
                tell(f"Resuming: {done:,} of {total:,} scenarios are saved.")
            bars.append(_Bar(total=total, initial=done, unit=" scenarios", disable=None))
        bars[0].update(done - bars[0].n)

    try:
        with _executor(arguments.scheduler) as executor:
            result = sweep(
                problem, _varied(arguments.vary), executor=executor, progress=advance, **options
            )
    except KeyboardInterrupt:
        tell(
            f"\nInterrupted. What has finished is saved in {out}; the same command goes on from "
            "there."
        )
        return INTERRUPTED
    finally:
        for bar in bars:
            bar.close()
    show(result)
    tell(f"Wrote {out / 'scenarios.csv'}.{invitation(out / 'report.html')}")
    if any(row.status == "failed" for row in result.rows):
        tell("Some scenarios failed to run. The same command tries them again.")
        return NO_PLAN
    if all(row.objective is None for row in result.rows):
        tell("Neither the base case nor any scenario has a plan.")
        return NO_PLAN
    return 0


def _varied(texts: list[str]) -> dict[str, list[str]]:
    vary: dict[str, list[str]] = {}
    for text in texts:
        parameter, sign, values = text.rpartition("=")
        if not sign:
            raise InputError(f"--vary {text}: write it as PARAMETER=VALUE,VALUE")
        if re.search(r"\d,0\d\d(?!\d)", values):
            raise InputError(f"--vary {text}: commas part the values, so write 1,000 as 1000")
        vary.setdefault(parameter.strip(), []).extend(values.split(","))
    return vary


@contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: install fastlra with its "dask" extra') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    # Dask logs a lost scheduler with tracebacks. The sweep says so itself.
    levels = {log: log.level for log in map(logging.getLogger, _DASK_LOGGERS)}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        with suppress(OSError):
            if not client.nthreads():
                tell(f"The scheduler at {address} has no workers yet; waiting for one.")
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=_CONNECT_SECONDS)
        for log, level in levels.items():
            log.setLevel(level)
