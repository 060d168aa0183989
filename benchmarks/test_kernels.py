"""pytest-benchmark: the kernels, one at a time. Run with `pytest benchmarks`."""

from .kernels import KERNELS


def pytest_generate_tests(metafunc):
    metafunc.parametrize("kernel", KERNELS)


def test_kernel(benchmark, kernel):
    call = KERNELS[kernel]()
    call()
    benchmark(call)
