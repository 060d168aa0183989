import faulthandler
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from fastlra.bounds import candidates

pytest.register_assert_rewrite("tests.oracles", "tests.files.same")
# Seeded, and with no deadline: the first example may have to compile.
settings.register_profile(
    "fastlra",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("fastlra")


def pytest_sessionfinish(session, exitstatus):
    session.config.has_passed = exitstatus == 0


def pytest_unconfigure(config):
    """In CI, a run that has passed but cannot exit prints its threads, and SIGALRM ends it."""
    if (seconds := int(os.environ.get("FASTLRA_EXIT_SECONDS", 0))) and config.has_passed:
        faulthandler.dump_traceback_later(seconds - 1, file=os.dup(2))
        signal.alarm(seconds)


@pytest.fixture
def short_lists(monkeypatch):
    """Call it, and small problems get lists of two or three lanes."""

    def shorten():
        for name, value in (
            ("_ALL_ELASTIC_LANES", 0),
            ("_ALL_FIXED_LANES", 0),
            ("_FEW_LANES", 0),
            ("_FIRST_LENGTH", 2),
            ("_BEYOND", 1),
        ):
            monkeypatch.setattr(candidates, name, value)

    return shorten
