"""Benchmarks: asv suites, pytest-benchmark kernels, and comparisons with other solvers.

asv imports every module here, in an environment that holds only fastlra and what asv.conf.json
lists. So any other package is imported in the function that uses it.
"""
