"""asv: gaps and iterations on fixed seeds. No clock enters them, so they are exact."""

from functools import partial

import numpy as np

import fastlra

from . import towns
from .instances import SIZES, with_known_demand


def _paper_sizes(seed: int) -> fastlra.Problem:
    return fastlra.generate(*list(SIZES.values())[seed % len(SIZES)], seed=seed)


def _known(seed: int) -> fastlra.Problem:
    return with_known_demand(fastlra.generate(30, 150, seed=seed, site_scale=5, coordinates=True))


# How each is drawn, how many draws, the steps after which the gap is taken, and a gap to reach.
FAMILIES = {
    "paper_sizes": (_paper_sizes, 60, 9, 0.003),
    "large_draws": (partial(fastlra.generate, 100, 600), 6, 45, 0.005),
    "known_demand": (_known, 12, 45, 0.01),
    "priced_towns": (partial(towns.priced, "AT", 60, 8), 6, 72, 0.02),
    "capacitated_towns": (partial(towns.known_demand, "NL", 60, 10), 8, 72, 0.03),
    "p_median_towns": (partial(towns.p_median, "CH", 200, 15), 8, 24, 0.005),
}
_MOST_STEPS = 2_000


class Quality:
    """Geometric means over the draws, so that no single lucky one decides."""

    params = (list(FAMILIES),)
    param_names = ("family",)

    def _mean(self, family, figure, **options):
        draw, count, *_ = FAMILIES[family]
        results = [fastlra.solve(draw(seed), time_limit=None, **options) for seed in range(count)]
        if not all(result.evaluation.feasible for result in results):
            raise RuntimeError("a plan breaks a rule")
        return float(np.exp(np.mean(np.log(list(map(figure, results))))))

    def track_gap(self, family):
        steps = FAMILIES[family][2]
        return self._mean(family, lambda result: result.gap + 1e-4, gap=1e-4, max_iterations=steps)

    def track_iterations(self, family):
        options = {"gap": FAMILIES[family][3], "max_iterations": _MOST_STEPS}
        return self._mean(family, lambda result: result.iterations + 1, **options)

    track_gap.unit = "fraction"
    track_iterations.unit = "iterations"
