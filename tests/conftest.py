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


@pytest.fixture
def short_lists(monkeypatch):
    """Call it, and small problems get lists of two or three lanes."""

    def shorten():
        for name, value in (
            ("_ALL_ELASTIC_LANES", 0),
            ("_ALL_FIXED_LANES", 0),
            ("_FIRST_LENGTH", 2),
            ("_BEYOND", 1),
        ):
            monkeypatch.setattr(candidates, name, value)

    return shorten
