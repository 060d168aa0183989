"""The network on a map."""

from typing import Any, NamedTuple
from unicodedata import east_asian_width

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InputError
from fastlra.model.given_plans import checked_plants
from fastlra.model.land import rings
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.result import Result
from fastlra.model.table import Table
from fastlra.report.by_zone import assignments, main_sites, zone_flows, zone_volumes
from fastlra.report.map_marks import dots, draw_plants, draw_supply, key
from fastlra.report.one_result import refuse_several
from fastlra.report.plant_tables import supply_flows
from fastlra.report.sampling import MOST_DRAWN, largest, sample
from fastlra.report.style import BORDER, INK, RED, axes, label

# Past these counts, lanes, names and a colour for each site would hide the map.
_MOST_LANES, _MOST_NAMES, _MOST_COLOURS = 3_000, 25, 150
# Beside a sample of the zones, so many of the largest are drawn.
_LARGEST = 1_000
_LEGEND_INCHES, _PLANT_KEY_INCHES = 0.7, 0.5
# Up to this width, the legend has two columns.
_NARROW = 7
_SEA, _LAND, _UNSERVED = "#e9f1f7", "#fcfbf7", "#8a9096"


def _is_placed(problem: Problem, places: Table | None) -> bool:
    """Whether some places have coordinates of the same kind as the zones."""
    zones = problem.zones
    if places is None or not (zones._coordinates() and places._coordinates()):
        return False
    return (zones.x is None) == (places.x is None)


def has_map(result: Result) -> bool:
    return _is_placed(result.problem, result.problem.sites)


def map_note(problem: Problem) -> str:
    notes = ["A zone has the colour of its largest supplier."] * problem._has_own_sites
    if problem.plants is not None and not _is_placed(problem, problem.plants):
        notes.append("The plants are not shown, as they have no coordinates like the sites'.")
    return " ".join(notes)


# A table, with its points, which of them are open, and their loads.
_Named = tuple[Table, Floats, Flags, Floats]


class _Scene(NamedTuple):
    """What the maps of some plans share, so that they can be compared."""

    problem: Problem
    # The zones that are drawn. The next two are for each of them.
    shown: Ints
    zone_at: Floats
    is_pale: Flags
    site_at: Floats
    # Empty unless the plants are drawn.
    plant_at: Floats
    low: Floats
    high: Floats
    palette: Floats
    # Each site's place in the palette.
    colour: Ints
    # The units on the busiest lane from a plant.
    most_supplied: float


def _scene(problem: Problem, plans: list[Plan]) -> _Scene:
    zones, shown = problem.zones, np.arange(len(problem.zones))
    if len(zones) > MOST_DRAWN:
        shown = np.union1d(sample(shown), largest(shown, plans[-1]._volume(), _LARGEST))
    places: list[tuple[Table, Any]] = [(zones, shown), (problem.sites, slice(None))]
    is_making, most_supplied = np.zeros(0, dtype=bool), 0.0
    if problem.plants is not None and _is_placed(problem, problem.plants):
        places.append((problem.plants, slice(None)))
        is_making = np.any([checked_plants(problem, plan) for plan in plans], axis=0)
        most_supplied = max(supply_flows(problem, plan).max() for plan in plans)
    points = np.vstack([np.transpose(table._coordinates() or ())[at] for table, at in places])
    if is_globe := zones.x is None:
        points[:, 0] = _unwrapped(points[:, 0])
    zone_at, site_at, plant_at = np.split(points, [len(shown), len(shown) + len(problem.sites)])
    homes = np.array([assignments(problem, plan)[shown] for plan in plans])
    served, stays = homes.max(axis=(0, 2)) >= 0, (homes[0] == homes[-1]).all(axis=1)
    is_open = plans[0].site_is_open | plans[-1].site_is_open
    in_use = np.vstack([zone_at[served], site_at[is_open], plant_at[is_making]])
    low, high = _view(
        in_use if served.mean() > 0.95 else points,
        0.5 if is_globe else 0.01 * np.ptp(points, axis=0).max() or 0.5,
    )
    palette = np.vstack([colormaps["tab10"](np.r_[:7, 8:10]), colormaps["Dark2"](np.arange(7))])
    if is_open.sum() > _MOST_COLOURS:
        palette = to_rgba_array(["#8fbadd"])
    colour, is_pale = (is_open.cumsum() - 1) % len(palette), stays & ~stays.all()
    return _Scene(
        problem,
        shown,
        zone_at,
        is_pale,
        site_at,
        plant_at,
        low,
        high,
        palette,
        colour,
        most_supplied,
    )


def plot_map(result: Result, ax: Axes | None = None, width: float = 9.0) -> Axes:
    """Sites, and zones in the colour of their site, over land outlines from Natural Earth.

    Plants that have coordinates are drawn too, with their supply as lines to the sites.
    With x and y there is no land. Of more than 25,000 zones, it draws a sample and the largest.
    """
    refuse_several(result)
    if result.plan is None or not has_map(result):
        raise InputError("a map needs a plan, and coordinates of one kind for zones and sites")
    return _draw(_scene(result.problem, [result.plan]), result.plan, result.plan, ax, width)


def before_and_after(problem: Problem, today: Plan, plan: Plan, width: float) -> list[Axes]:
    """Two maps with one view and one set of colours. The second marks what opens and closes."""
    scene = _scene(problem, [today, plan])
    maps = [_draw(scene, own, today, None, width) for own in (today, plan)]
    for ax in maps:
        # An automatic layout would size each map by its own legend.
        figure = ax.get_figure(root=True)
        assert figure is not None
        figure.set_layout_engine(None)
        foot = _legend_inches(scene, width) / figure.get_figheight()
        ax.set_position((0, foot, 1, 1 - foot))
    return maps


def plot_changes(problem: Problem, before: Plan, plan: Plan, width: float) -> Axes:
    """The map of `plan`, which marks what has opened and closed since `before`."""
    return _draw(_scene(problem, [before, plan]), plan, before, None, width)


def _legend_inches(scene: _Scene, width: float) -> float:
    return _LEGEND_INCHES + _PLANT_KEY_INCHES * (len(scene.plant_at) > 0 and width <= _NARROW)


def _draw(scene: _Scene, plan: Plan, before: Plan, ax: Axes | None, width: float) -> Axes:
    low, high, is_globe = scene.low, scene.high, scene.problem.zones.x is None
    stretch = 1 / np.cos(np.radians(np.clip((low[1] + high[1]) / 2, -70, 70))) if is_globe else 1.0
    shape = stretch * (high[1] - low[1]) / (high[0] - low[0])
    ax = axes(ax, width * min(shape, 1.0) + _legend_inches(scene, width), width)
    land = _land(low, high) if is_globe else []
    ax.add_collection(
        PolyCollection(land, facecolor=_LAND, edgecolor=BORDER, linewidth=0.5, rasterized=True)
    )
    _draw_zones(ax, scene, plan, width)
    marks = _draw_sites(ax, scene, plan.site_is_open, before.site_is_open, width)
    problem, named = scene.problem, list[_Named]()
    if problem.plants is not None and len(scene.plant_at):
        is_open, was_open = (checked_plants(problem, own) for own in (plan, before))
        flows = supply_flows(problem, plan)
        marks += draw_plants(ax, scene.plant_at, is_open, was_open, width)
        marks += draw_supply(ax, scene.site_at, scene.plant_at, flows / (scene.most_supplied or 1))
        named.append((problem.plants, scene.plant_at, is_open, flows.sum(axis=0)))
    named.append((problem.sites, scene.site_at, plan.site_is_open, plan.site_load))
    ax.set(
        xlim=(low[0], high[0]),
        ylim=(low[1], high[1]),
        aspect=stretch,
        xticks=[],
        yticks=[],
        facecolor=_SEA if is_globe else _LAND,
    )
    ax.spines[:].set_visible(False)
    _name_places(ax, scene, named, (high - low) / [width, width * shape])
    is_out = ~plan._is_served[scene.shown]
    hidden = int(np.count_nonzero(((scene.zone_at < low) | (scene.zone_at > high)).any(axis=1)))
    if is_out.any():
        unserved = "Unserved zone" + (f" ({hidden:,} off the map)" if hidden else "")
        marks.append(key(unserved, "x", ms=4, color=_UNSERVED))
    _legend(ax, marks, width)
    return ax


def _draw_zones(ax: Axes, scene: _Scene, plan: Plan, width: float) -> None:
    shown, zone_at = scene.shown, scene.zone_at
    site = main_sites(scene.problem, plan)[shown]
    served = site >= 0
    if served.sum() <= _MOST_LANES:
        flows = zone_flows(scene.problem, plan)
        is_shown = np.isin(flows.zone, shown)
        zone, supplier = np.searchsorted(shown, flows.zone[is_shown]), flows.site[is_shown]
        lanes = np.stack([zone_at[zone], scene.site_at[supplier]], axis=1)
        colours = scene.palette[scene.colour[supplier]]
        colours[:, 3] = np.where(scene.is_pale[zone], 0.2, 0.45)
        ax.add_collection(
            LineCollection(list(lanes), colors=colours, linewidth=0.4, rasterized=True)
        )
    volume = zone_volumes(scene.problem, plan)[shown]
    size = np.clip(900 * width / len(shown), 0.6, 30)
    sizes = size * np.clip(volume * served.sum() / max(volume.sum(), 1e-300), 0.4, 20)
    dots(ax, zone_at[~served], s=1.5 * size, c=_UNSERVED, marker="x", linewidths=0.6, zorder=2)
    for own, alpha in ((served & scene.is_pale, 0.3), (served & ~scene.is_pale, 0.8)):
        colour, look = scene.colour[site[own]], {"alpha": alpha, "zorder": 2}
        if served.sum() <= _MOST_LANES:
            dots(ax, zone_at[own], s=sizes[own], c=scene.palette[colour], linewidths=0, **look)
        else:
            _many_dots(ax, zone_at[own], sizes[own], colour, scene.palette, **look)


def _draw_sites(
    ax: Axes, scene: _Scene, is_open: Flags, was_open: Flags, width: float
) -> list[Line2D]:
    """Returns keys for the marks that only some maps have."""
    at, keys = scene.site_at, []
    big = np.clip(300 * width / max((is_open | was_open).sum(), 1), 3, 7 * width)
    if (idle := ~is_open & ~was_open).any():
        # Hollow and beneath the zones, as candidates often stand on them.
        small = np.clip(200 * width / len(at), 1, 16)
        look = {"facecolors": "none", "edgecolors": BORDER, "linewidths": 0.6, "zorder": 1.5}
        dots(ax, at[idle], s=small, marker="s", **look)
        keys.append(key("Closed site", "s", ms=4, mfc="none", mec=BORDER))
    edge = {"edgecolors": INK, "linewidths": np.clip(big / 30, 0.5, 1.2), "zorder": 2.5}
    for own, marker, size in (
        (is_open & was_open, "s", big),
        (is_open & ~was_open, "^", 1.6 * big),
    ):
        dots(ax, at[own], s=size, marker=marker, c=scene.palette[scene.colour[own]], **edge)
    if (is_open & ~was_open).any():
        keys.append(key("Opens", "^", mfc="tab:blue", mec=INK))
    if (closes := was_open & ~is_open).any():
        edge["edgecolors"] = "white"
        dots(ax, at[closes], s=1.6 * big, marker="X", c=RED, **edge | {"zorder": 3.5})
        keys.append(key("Closes", "X", ms=8, mfc=RED, mec="white"))
    return keys


def _many_dots(
    ax: Axes, points: Floats, sizes: Floats, colour: Ints, palette: Floats, **look: Any
) -> None:
    # Dots of one size and colour are drawn many times faster, so sizes go in a few steps.
    steps = np.round(np.log(sizes))
    for step, own in np.unique(np.column_stack([steps, colour]), axis=0):
        look |= {"ms": np.exp(step / 2), "mew": 0, "color": palette[int(own)]}
        ax.plot(*points[(steps == step) & (colour == own)].T, "o", rasterized=True, **look)


def _name_places(
    ax: Axes,
    scene: _Scene,
    groups: list[_Named],
    degrees_per_inch: Floats,
) -> None:
    """Name the busiest first, above or below, and leave out a name that would cover another."""
    taken = np.empty((0, 3))
    labels = [
        (label(places._display_name(at)), points[at], places is scene.problem.plants)
        for places, points, is_open, load in groups
        if is_open.sum() <= _MOST_NAMES
        for at in largest(np.flatnonzero(is_open), load, _MOST_NAMES)
    ]
    for text, point, is_plant in labels:
        x, y = point / degrees_per_inch
        half = (0.04 if is_plant else 0.035) * sum(
            2 if east_asian_width(letter) in "WF" else 1 for letter in text
        )
        # A name near the edge moves inwards.
        left, right = scene.low[0] / degrees_per_inch[0], scene.high[0] / degrees_per_inch[0]
        x = min(max(x, left + half), right - half)
        for rise in (-0.18, 0.16) if is_plant else (0.13, -0.15):
            if not (
                (abs(taken[:, 0] - x) < taken[:, 2] + half) & (abs(taken[:, 1] - y - rise) < 0.14)
            ).any():
                taken = np.vstack([taken, [x, y + rise, half]])
                halo = [withStroke(linewidth=2.5, foreground="white")]
                place = x * degrees_per_inch[0], (y + rise) * degrees_per_inch[1]
                ax.text(
                    *place,
                    text,
                    fontsize=8.5,
                    fontweight="bold" if is_plant else "normal",
                    ha="center",
                    va="center",
                    color=INK,
                    path_effects=halo,
                    clip_on=True,
                )
                break


def _legend(ax: Axes, marks: list[Line2D], width: float) -> None:
    keys = [
        key("Open site", "s", mfc="tab:blue", mec=INK),
        key("Zone, in its site's colour", "o", ms=4, color="tab:blue"),
        *marks,
    ]
    ax.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=4 if width > _NARROW else 2,
        columnspacing=1,
        handletextpad=0.2,
        frameon=False,
        fontsize=9,
    )


def _unwrapped(longitude: Floats) -> Floats:
    """Cut the globe at the widest gap between the places, which need not be at 180°."""
    ordered = np.sort(longitude)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    return (
        longitude
        if gaps.argmax() == len(gaps) - 1
        else np.where(longitude <= ordered[gaps.argmax()], longitude + 360, longitude)
    )


def _view(points: Floats, least: float) -> tuple[Floats, Floats]:
    low, high = points.min(axis=0), points.max(axis=0)
    half = np.maximum(0.56 * (high - low), least)
    half = np.maximum(half, half[::-1] * [1.2, 0.25])
    return (low + high) / 2 - half, (low + high) / 2 + half


def _land(low: Floats, high: Floats) -> list[Floats]:
    shown = []
    for ring in rings():
        least, most = ring.min(axis=0), ring.max(axis=0)
        for turn in ((-360, 0), (0, 0), (360, 0)):
            if (least + turn < high).all() and (most + turn > low).all():
                shown.append(ring + turn)
    return shown
