"""asv: the first plan, and the gap after a fixed number of steps, with plants."""

from .networks import seconds_to_first_plan, solved
from .plants import NETWORKS, warm_up


class Plants:
    params = (list(NETWORKS),)
    param_names = ("network",)

    def setup(self, network):
        self.problem = NETWORKS[network](0)
        warm_up()

    def track_first_plan(self, _):
        return seconds_to_first_plan(solved(self.problem, gap=0.9))

    def track_gap_after_1000_steps(self, _):
        return solved(self.problem, time_limit=None, max_iterations=1_000).gap

    track_first_plan.unit = "seconds"
    track_gap_after_1000_steps.unit = "fraction"
