"""asv: the first plan, and the gap after a fixed number of steps, with several periods."""

from .networks import seconds_to_first_plan, solved
from .periods import NETWORKS, warm_up


class Periods:
    params = (["seasons_spain_priced", "futures_spain", "growth_us"],)
    param_names = ("network",)

    def setup(self, network):
        self.periods = NETWORKS[network](0)
        warm_up()

    def track_first_plan(self, _):
        return seconds_to_first_plan(solved(self.periods, gap=0.9))

    def track_gap_after_300_steps(self, _):
        return solved(self.periods, time_limit=None, max_iterations=300).gap

    track_first_plan.unit = "seconds"
    track_gap_after_300_steps.unit = "fraction"
