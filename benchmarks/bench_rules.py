"""asv: the first plan, and the gap after a fixed number of steps, under rules."""

from .networks import seconds_to_first_plan, solved
from .rules import RULES, warm_up


class Rules:
    params = (list(RULES),)
    param_names = ("network",)

    def setup(self, network):
        self.problem = RULES[network](0)
        warm_up()

    def track_first_plan(self, _):
        return seconds_to_first_plan(solved(self.problem, gap=0.9))

    def track_gap_after_2000_steps(self, _):
        return solved(self.problem, time_limit=None, max_iterations=2_000).gap

    track_first_plan.unit = "seconds"
    track_gap_after_2000_steps.unit = "fraction"
