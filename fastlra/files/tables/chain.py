"""What a problem has above its zones and sites: plants, supply, and costs by product."""

from collections.abc import Sequence
from typing import Any

from fastlra.files.cells.columns import Columns
from fastlra.files.cells.units import Unit
from fastlra.files.complaints import Complaints
from fastlra.files.tables.layouts import INBOUND
from fastlra.files.tables.pairs import lanes_of
from fastlra.files.tables.product_costs import read_product_costs
from fastlra.files.tables.settings import Settings
from fastlra.files.tables.sites import plant_arguments
from fastlra.model.plants import Plants


def read_chain(
    tables: dict[str, Any],
    columns: dict[str, Columns | None],
    sites: dict[str, Any] | None,
    products: Sequence[str] | None,
    axes: Sequence[str],
    plane: Unit | None,
    settings: Settings,
    complaints: Complaints,
) -> dict[str, Any]:
    """`Problem`'s keywords for any plants. Handling by product goes into the `sites`' arguments.

    `sites` and the `products`' names are None if they could not be read. `axes` are the
    coordinates that the plants need, and `plane` is the unit of x and y.
    """
    plants, supply = None, None
    if isinstance(made := tables.get("plants"), Plants):
        plants = made._arguments() | {"name": made.display_names()}
    elif columns["plants"]:
        by_product = "plant_products" in tables
        plants = complaints.attempt(plant_arguments, columns["plants"], settings, axes, by_product)
    if "plants" in tables:
        edges = [(columns["sites"], sites), (columns["plants"], plants)] if sites and plants else []
        supply = complaints.attempt(lanes_of, INBOUND, tables, edges, settings, complaints, plane)
    for noun, own in (("site", sites), ("plant", plants)):
        name, owners = f"{noun}_products", columns[f"{noun}s"]
        if tables.get(name) is not None and own and products is not None:
            complaints.attempt(
                read_product_costs, tables[name], name, owners, own, products, settings, complaints
            )
    if not plants or not supply or complaints.lines:
        return {}
    return {"plants": Plants(**plants), "supply": supply[0]}
