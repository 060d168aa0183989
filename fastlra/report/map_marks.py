"""A map's dots and keys, and its plants with their supply."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from fastlra.arrays import Flags, Floats
from fastlra.report.style import BORDER, GREEN, INK, RED


def dots(ax: Axes, points: Floats, **look: Any) -> None:
    # As pixels, a hundred thousand zones take no more room than a hundred.
    ax.scatter(points[:, 0], points[:, 1], rasterized=True, **look)


def key(name: str, marker: str, **look: Any) -> Line2D:
    return Line2D([], [], ls="", marker=marker, label=name, **look)


def draw_plants(
    ax: Axes, at: Floats, is_open: Flags, was_open: Flags, width: float
) -> list[Line2D]:
    """Returns the keys. A plant lies beneath any site in its place, and is large enough to show."""
    big, keys = np.clip(600 * width / max((is_open | was_open).sum(), 1), 12, 13 * width), []
    for name, own, size, face, edge, layer in (
        ("Open plant", is_open & was_open, big, INK, "white", 2.4),
        ("Plant that opens", is_open & ~was_open, big, GREEN, "white", 2.4),
        ("Plant that closes", was_open & ~is_open, big, "white", RED, 2.4),
        ("Closed plant", ~is_open & ~was_open, 0.35 * big, "white", BORDER, 2.1),
    ):
        if own.any():
            dots(ax, at[own], s=size, marker="D", c=face, edgecolors=edge, zorder=layer)
            keys.append(key(name, "D", mfc=face, mec=edge))
    return keys


def draw_supply(ax: Axes, site_at: Floats, plant_at: Floats, shares: Floats) -> list[Line2D]:
    """`shares` is sites × plants, and 1 for the widest line. Returns the key."""
    site, plant = shares.nonzero()
    lanes = list(np.stack([plant_at[plant], site_at[site]], axis=1))
    look: dict[str, Any] = {"color": INK, "alpha": 0.6}
    widths = 0.5 + np.clip(120 / max(len(site), 1), 0.5, 3.0) * shares[site, plant]
    ax.add_collection(LineCollection(lanes, linewidths=widths, zorder=2.2, rasterized=True, **look))
    return [Line2D([], [], label="Supply, wider for more", linewidth=2, **look)] * bool(lanes)
