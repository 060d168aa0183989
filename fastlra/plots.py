"""The reports' charts, as functions that draw on matplotlib axes."""

import fastlra.report.isolation  # noqa: F401
from fastlra.report.charts import plot_bounds, plot_coverage, plot_loads, plot_prices, plot_profit
from fastlra.report.maps import plot_map
from fastlra.report.product_charts import plot_products
from fastlra.report.sweep_charts import (
    plot_base_network_loss,
    plot_fixed_costs,
    plot_response,
    plot_site_frequency,
    plot_tornado,
)

__all__ = [
    "plot_base_network_loss",
    "plot_bounds",
    "plot_coverage",
    "plot_fixed_costs",
    "plot_loads",
    "plot_map",
    "plot_prices",
    "plot_products",
    "plot_profit",
    "plot_response",
    "plot_site_frequency",
    "plot_tornado",
]
