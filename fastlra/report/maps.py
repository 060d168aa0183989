"""The network on a map."""

from typing import Any
from unicodedata import east_asian_width

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.model.land import rings
from fastlra.model.result import Result
from fastlra.report.sampling import MOST_DRAWN, largest, sample
from fastlra.report.style import INK, axes, label

# Past these counts, lanes, names and a colour for each site would hide the map.
_MOST_LANES, _MOST_NAMES, _MOST_COLOURS = 3_000, 25, 150
# Beside a sample of the zones, so many of the largest are drawn.
_LARGEST = 1_000
_SEA, _LAND, _BORDER, _UNSERVED = "#e9f1f7", "#fcfbf7", "#b9bfc4", "#8a9096"


def has_map(result: Result) -> bool:
    zones, sites = result.problem.zones, result.problem.sites
    return bool(zones._coordinates() and sites._coordinates()) and (zones.x is None) == (
        sites.x is None
    )


def plot_map(result: Result, ax: Axes | None = None, width: float = 9.0) -> Axes:
    """Sites, and zones in the colour of their site, over land outlines from Natural Earth.

    With x and y there is no land. Of more than 25,000 zones, it draws a sample and the largest.
    """
    zones, sites, plan = result.problem.zones, result.problem.sites, result.plan
    if plan is None or not has_map(result):
        raise InputError("a map needs a plan, and coordinates of one kind for zones and sites")
    volume, shown = plan._volume(), np.arange(len(zones))
    if len(zones) > MOST_DRAWN:
        shown = np.union1d(sample(shown), largest(shown, volume, _LARGEST))
    places = (zones, shown), (sites, slice(None))
    points = np.vstack([np.transpose(table._coordinates() or ())[at] for table, at in places])
    if is_globe := zones.x is None:
        points[:, 0] = _unwrapped(points[:, 0])
    zone_at, site_at = points[: len(shown)], points[len(shown) :]
    site, is_open = plan.site_of_zone[shown], plan.site_is_open
    served = site >= 0
    low, high = _view(
        np.vstack([zone_at[served], site_at[is_open]]) if served.mean() > 0.95 else points,
        0.5 if is_globe else 0.01 * np.ptp(points, axis=0).max() or 0.5,
    )
    stretch = 1 / np.cos(np.radians(np.clip((low[1] + high[1]) / 2, -70, 70))) if is_globe else 1.0
    shape = stretch * (high[1] - low[1]) / (high[0] - low[0])
    ax = axes(ax, width * min(shape, 1.0) + 0.5, width)
    land = _land(low, high) if is_globe else []
    ax.add_collection(
        PolyCollection(land, facecolor=_LAND, edgecolor=_BORDER, linewidth=0.5, rasterized=True)
    )

    palette = np.vstack([colormaps["tab10"](np.r_[:7, 8:10]), colormaps["Dark2"](np.arange(7))])
    if is_open.sum() > _MOST_COLOURS:
        palette = to_rgba_array(["#8fbadd"])
    colours = palette[(is_open.cumsum() - 1) % len(palette)]
    if served.sum() <= _MOST_LANES:
        zone, supplier = (
            plan.flow[shown].nonzero()
            if plan._given_flow is not None
            else (np.flatnonzero(served), site[served])
        )
        lanes = np.stack([zone_at[zone], site_at[supplier]], axis=1)
        ax.add_collection(
            LineCollection(
                list(lanes),
                colors=colours[supplier],
                linewidth=0.4,
                alpha=0.35,
                rasterized=True,
            )
        )
    volume = volume[shown][served]
    size = np.clip(900 * width / len(shown), 0.6, 30)
    sizes = size * np.clip(volume * len(volume) / max(volume.sum(), 1e-300), 0.4, 20)
    _dots(ax, zone_at[~served], s=1.5 * size, c=_UNSERVED, marker="x", linewidths=0.6)
    _zone_dots(ax, zone_at[served], sizes, (is_open.cumsum() - 1)[site[served]], palette)
    big = np.clip(500 * width / len(sites), 3, 60)
    _dots(
        ax,
        site_at[~is_open],
        s=0.4 * big,
        marker="s",
        c="white",
        edgecolors=_UNSERVED,
        linewidths=0.6,
    )
    _dots(
        ax,
        site_at[is_open],
        s=big,
        marker="s",
        c=colours[is_open],
        edgecolors=INK,
        linewidths=np.clip(big / 30, 0.7, 1.2),
    )
    ax.set(
        xlim=(low[0], high[0]),
        ylim=(low[1], high[1]),
        aspect=stretch,
        xticks=[],
        yticks=[],
        facecolor=_SEA if is_globe else _LAND,
    )
    ax.spines[:].set_visible(False)
    if is_open.sum() <= _MOST_NAMES:
        _name_sites(ax, result, site_at, (high - low) / [width, width * shape])
    _legend(ax, int(np.count_nonzero(((zone_at < low) | (zone_at > high)).any(axis=1))), width)
    return ax


def _dots(ax: Axes, points: Floats, **look: Any) -> None:
    # As pixels, a hundred thousand zones take no more room than a hundred.
    ax.scatter(points[:, 0], points[:, 1], rasterized=True, **look)


def _zone_dots(ax: Axes, points: Floats, sizes: Floats, colour: Ints, palette: Floats) -> None:
    colour = colour % len(palette)
    if len(points) <= _MOST_LANES:
        _dots(ax, points, s=sizes, c=palette[colour], linewidths=0, alpha=0.8)
        return
    # Dots of one size and colour are drawn many times faster, so sizes go in a few steps.
    steps = np.round(np.log(sizes))
    for step, own in np.unique(np.column_stack([steps, colour]), axis=0):
        look: dict[str, Any] = {"ms": np.exp(step / 2), "mew": 0, "color": palette[int(own)]}
        ax.plot(
            *points[(steps == step) & (colour == own)].T, "o", alpha=0.8, rasterized=True, **look
        )


def _name_sites(ax: Axes, result: Result, site_at: Floats, degrees_per_inch: Floats) -> None:
    """Name the busiest first, above or below, and leave out a name that would cover another."""
    assert result.plan is not None
    names, taken = result.problem.sites.display_names(), np.empty((0, 3))
    for site in np.argsort(-result.plan.site_load, kind="stable"):
        text, (x, y) = label(names[site]), site_at[site] / degrees_per_inch
        half = 0.035 * sum(2 if east_asian_width(letter) in "WF" else 1 for letter in text)
        for rise in (0.13, -0.15) if result.plan.site_is_open[site] else ():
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
                    ha="center",
                    va="center",
                    color=INK,
                    path_effects=halo,
                    clip_on=True,
                )
                break


def _legend(ax: Axes, hidden: int, width: float) -> None:
    unserved = "Unserved zone" + (f" ({hidden:,} off the map)" if hidden else "")
    keys = [
        Line2D([], [], ls="", marker="s", mfc="tab:blue", mec=INK, label="Open site"),
        Line2D([], [], ls="", marker="s", ms=4, mfc="white", mec=_UNSERVED, label="Closed site"),
        Line2D(
            [], [], ls="", marker="o", ms=4, color="tab:blue", label="Zone, in its site's colour"
        ),
        Line2D([], [], ls="", marker="x", ms=4, color=_UNSERVED, label=unserved),
    ]
    ax.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=4 if width > 7 else 2,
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
