"""asv: the paper's Table 5, on three draws of each size. Building the problem counts."""

import fastlra

from .instances import SIZES, arguments, build

SEEDS = (0, 1, 2)


class Table5:
    params = (list(SIZES), [0.05, 0.02, 0.01], ["joint", "paper"])
    param_names = ("size", "gap", "method")
    repeat = (5, 20, 1.0)

    def setup(self, size, gap, method):
        self.inputs = [arguments(fastlra.generate(*SIZES[size], seed=seed)) for seed in SEEDS]
        self.results = self.time_table5(size, gap, method)

    def time_table5(self, size, gap, method):
        return [fastlra.solve(build(*given), method=method, gap=gap) for given in self.inputs]

    def track_table5_iterations(self, *_):
        return sum(result.iterations for result in self.results)

    track_table5_iterations.unit = "iterations"


class Optimal:
    params = (["12x25", "25x50"],)
    param_names = ("size",)
    repeat = (5, 20, 2.0)

    def setup(self, size):
        self.problems = [fastlra.generate(*SIZES[size], seed=seed) for seed in SEEDS]
        self.time_proven_optimum(size)

    def time_proven_optimum(self, _):
        for problem in self.problems:
            fastlra.solve(problem, gap=1e-6)
