"""What is built on `solve`."""

from fastlra.studies.old_paths import forward_old_paths

forward_old_paths()
