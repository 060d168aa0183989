"""asv: time, memory and iterations on all US towns, by the count of products."""

from .networks import solved
from .products import GAP, network, warm_up


class Products:
    params = ([2, 20],)
    param_names = ("products",)
    number, repeat, rounds, warmup_time = 1, (1, 5, 20.0), 1, 0

    def setup(self, count):
        self.problem = network(count)
        warm_up()

    def time_solve(self, _):
        solved(self.problem, gap=GAP)

    def peakmem_solve(self, _):
        solved(self.problem, gap=GAP)

    def track_iterations(self, _):
        return solved(self.problem, gap=GAP).iterations

    track_iterations.unit = "iterations"
