"""Benchmarks: asv suites, pytest-benchmark kernels, and comparisons with other solvers."""
