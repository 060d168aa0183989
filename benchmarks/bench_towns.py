"""asv: time, gap and iterations on real towns."""

from .networks import seconds_to_first_plan, solved
from .towns import NETWORKS, warm_up

# Every network gets to this gap within seconds, so that no time limit decides a figure.
GAP = 0.02


class Towns:
    params = (list(NETWORKS),)
    param_names = ("network",)
    number, repeat, rounds, warmup_time = 1, (1, 5, 20.0), 1, 0

    def setup(self, network):
        self.problem = NETWORKS[network](0)
        warm_up()

    def time_solve(self, _):
        solved(self.problem, gap=GAP)

    def track_first_plan(self, _):
        return seconds_to_first_plan(solved(self.problem, max_iterations=0))

    def track_gap_after_200_steps(self, _):
        return solved(self.problem, gap=0, max_iterations=200).gap

    def track_iterations(self, _):
        return solved(self.problem, gap=GAP).iterations

    track_first_plan.unit = "seconds"
    track_gap_after_200_steps.unit = "fraction"
    track_iterations.unit = "iterations"
