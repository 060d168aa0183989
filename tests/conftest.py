from hypothesis import HealthCheck, settings

# Seeded, and with no deadline: the first example may have to compile.
settings.register_profile(
    "fastlra",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("fastlra")
