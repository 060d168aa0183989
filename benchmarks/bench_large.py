"""asv: time, memory, gap and iterations on large and unusual instances."""

import fastlra

from .instances import LARGE, UNUSUAL, warm_up

CASES = LARGE | UNUSUAL


class Large:
    params = (list(CASES),)
    param_names = ("case",)
    number, repeat, rounds, warmup_time = 1, (1, 5, 20.0), 1, 0

    def setup(self, case):
        self.problem = CASES[case].draw(seed=0)
        warm_up()

    def _solve(self, case):
        return fastlra.solve(self.problem, gap=CASES[case].gap, time_limit=600)

    def time_solve(self, case):
        self._solve(case)

    def peakmem_solve(self, case):
        self._solve(case)

    def track_gap(self, case):
        return self._solve(case).gap

    def track_iterations(self, case):
        return self._solve(case).iterations

    track_gap.unit = "fraction"
    track_iterations.unit = "iterations"


class LargePaper:
    repeat = (3, 10, 5.0)

    def setup(self):
        self.problem = fastlra.generate(200, 2_000)
        fastlra.solve(self.problem, method="paper", max_iterations=1)

    def time_hundred_iterations(self):
        fastlra.solve(self.problem, method="paper", gap=0, max_iterations=100)
