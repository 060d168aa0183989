"""asv: the kernels, one at a time."""

from .kernels import KERNELS


class Kernels:
    params = (list(KERNELS),)
    param_names = ("kernel",)
    repeat = (10, 30, 1.0)

    def setup(self, kernel):
        self.call = KERNELS[kernel]()
        self.call()

    def time_kernel(self, _):
        self.call()
