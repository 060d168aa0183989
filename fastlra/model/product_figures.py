"""A plan's totals by product."""

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.evaluation import Evaluation
from fastlra.model.plan import Plan
from fastlra.model.products import Products


def product_figures(products: Products, plan: Plan, evaluation: Evaluation) -> dict[str, Floats]:
    """Units and load are for a period, and profit is over the horizon, before fixed costs."""
    assert evaluation.product_profit is not None
    orders = plan.store_order + plan.online_order
    return {
        "size": products.size,
        "zones": (orders > 0).sum(axis=0),
        "units": orders.sum(axis=0),
        "load": orders.sum(axis=0) * products.size,
        "profit": evaluation.product_profit.sum(axis=0) + 0.0,
        "store_price": mean_price(plan.store_price, plan.store_order),
        "online_price": mean_price(plan.online_price, plan.online_order),
    }


def mean_price(price: Floats, order: Floats) -> Floats:
    """Over the units that are ordered in all zones; NaN where there are none."""
    total = order.sum(axis=0)
    return (price * order).sum(axis=0, where=order > 0) / np.where(total > 0, total, np.nan)
