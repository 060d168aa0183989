"""The paper's tables and figures, with ours beside them."""

from fastlra.report.charts import plot_bounds
from fastlra.report.isolation import own_settings
from fastlra.report.page import chart, render
from fastlra.report.replication_tables import differences, tables
from fastlra.report.sweep_charts import plot_fixed_costs, plot_response
from fastlra.studies.paper.replication import METHODS, Replication

_FIGURES = {4: "price_sensitivity", 5: "refund_sensitivity", 6: "base_returns"}


@own_settings()
def render_replication(study: Replication) -> str:
    return render(
        "replication.html",
        tables=tables(study),
        differences=differences(study),
        traces={
            number: {
                m: chart(plot_bounds(study.traces[m][number], by="iteration")) for m in METHODS
            }
            for number in study.traces["paper"]
        },
        responses={
            (k, key): {m: chart(plot_response(study.sweeps[m], key)) for m in METHODS}
            for k, key in _FIGURES.items()
        },
        fixed_costs={m: chart(plot_fixed_costs(study.sweeps[m])) for m in METHODS},
    )
