"""asv: solving real networks again, from an earlier result."""

from .again import CHANGES
from .networks import solved
from .towns import NETWORKS, warm_up

GAP = 0.02


class Again:
    params = ["priced_us", "capacitated_us", "p_median_germany"], list(CHANGES)
    param_names = "network", "change"
    number, repeat, rounds, warmup_time = 1, (1, 5, 20.0), 1, 0

    def setup(self, network, change):
        warm_up()
        self.old = solved(NETWORKS[network](0), gap=GAP)
        self.problem = CHANGES[change](self.old.problem, self.old.plan, 0)

    def time_warm_solve(self, *_):
        solved(self.problem, gap=GAP, warm_start=self.old)

    def track_iterations(self, *_):
        return solved(self.problem, gap=GAP, warm_start=self.old).iterations

    track_iterations.unit = "iterations"
