"""Say where the plants, or the sites' range of products, leave a problem with no plan."""

import numpy as np

from fastlra.errors import InfeasibleError
from fastlra.model.access import (
    has_costs_by_product,
    item_sizes,
    items_of,
    label_of,
    labels_of,
    required_of,
    supply_costs_of,
)
from fastlra.model.problem import Problem
from fastlra.model.searched import making_costs
from fastlra.model.supply import for_each_product
from fastlra.model.tolerance import TOLERANCE, rounding
from fastlra.model.zones import Zones
from fastlra.pricing.curves import least_orders


def check_supply(problem: Problem) -> None:
    """Raise `InfeasibleError` if what must be served cannot be made, carried or brought in."""
    products, sites, plants = problem.products, problem.sites, problem.plants
    least = item_sizes(problem, np.add(*least_orders(items_of(problem))))
    least = least.reshape(len(problem.zones), -1)
    needed, slack = least[required_of(problem)].sum(axis=0), 1 + TOLERANCE + rounding(least.size)
    words = "least possible order" if isinstance(problem.zones, Zones) else "demand"
    may_send = for_each_product(sites.handling_cost, products) < np.inf
    may_send = may_send & (sites.status != "closed")[:, None]

    def subject(product: int) -> str:
        units, of = needed[product], ""
        if products is not None:
            units, of = units / products.size[product], f" of {label_of(products, product)}"
        return f"the zones that must be served have a {words} of {units:,.10g}{of}"

    for product in np.flatnonzero(
        (needed > 0) & ~may_send.any(axis=0) & has_costs_by_product(sites)
    )[:1]:
        raise InfeasibleError(f"{subject(product)}, but no site that may open carries it")
    if plants is None:
        return
    capacity = np.where(plants.status != "closed", plants.capacity, 0.0)
    makes = (making_costs(problem) < np.inf) & (plants.status != "closed")[:, None]
    reaches = ((supply_costs_of(problem) < np.inf).T @ may_send) & makes
    for product in np.flatnonzero(needed > 0).tolist():
        if not makes[:, product].any():
            why = (
                "no plant that may open makes it"
                if products
                else "every plant's status is 'closed'"
            )
            raise InfeasibleError(f"{subject(product)}, but {why}")
        if may_send[:, product].any() and not reaches[:, product].any():
            raise InfeasibleError(
                f"{subject(product)}, but no plant that makes it has a supply lane to a site that "
                "may send it on"
            )
    is_useful = reaches[:, needed > 0].any(axis=1) | ~may_send.any()
    if needed.sum() > slack * (held := capacity[is_useful].sum()):
        _refuse(f"the zones that must be served have a total {words} of", needed.sum(), held)
    for product in np.flatnonzero(needed > 0).tolist():
        # Those that only the same plants make compete for them.
        own = reaches[:, product]
        rivals = ~reaches[~own].any(axis=0) & (needed > 0)
        if own.any() and needed[rivals].sum() > slack * capacity[own].sum():
            assert products is not None
            raise InfeasibleError(
                f"the zones that must be served have a {words} of {needed[rivals].sum():,.10g} in "
                f"units of size for {labels_of(products, np.flatnonzero(rivals))}, but the plants "
                f"that can supply that ({labels_of(plants, np.flatnonzero(own))}) have a "
                f"capacity of {capacity[own].sum():,.10g}"
            )
    if problem.service is not None:
        wanted = (problem.service.share - TOLERANCE) * least.sum()
        if wanted > slack * capacity.sum():
            _refuse(
                "the service asks for a volume of",
                problem.service.share * least.sum(),
                capacity.sum(),
            )


def _refuse(subject: str, needed: float, held: float) -> None:
    raise InfeasibleError(
        f"{subject} {needed:,.10g}, but the plants that can supply it have a capacity of "
        f"{held:,.10g}"
    )
