"""The look that all charts share."""

import io
import re
import warnings
from collections.abc import Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from fastlra.report.notebooks import new_axes

BLUE, ORANGE, GREEN, RED, GREY, INK = (
    "#2166ac",
    "#d9730d",
    "#1b7f5c",
    "#b2352b",
    "#b8bfc7",
    "#22292f",
)
# Of countries, and of places that are closed.
BORDER = "#b9bfc4"
# Narrow enough that its text can be read on a phone.
WIDTH = 5.2
# A chart names no more rows than this.
MOST_NAMED = 25
_LONGEST_LABEL = 28


def axes(ax: Axes | None, height: float = 3.2, width: float = WIDTH) -> Axes:
    """`ax`, or new axes on a figure of their own."""
    if ax is None:
        ax = new_axes(width, height)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def compact(amount: float, digits: int = 4) -> str:
    """1.235M for 1,234,567."""
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e4, "k")):
        if abs(amount) >= size:
            return f"{amount / (1e3 if letter == 'k' else size):.{digits}g}{letter}"
    return f"{amount:,.{digits}g}"


def compact_ticks() -> FuncFormatter:
    # Ticks are round numbers, so the digits show only on an axis that needs them.
    return FuncFormatter(lambda amount, _: compact(amount, 9))


def label(name: str) -> str:
    """A user's name as plain text: cut short, and with no dollar sign to start a formula."""
    short = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", short).replace("$", r"\$")


def as_svg(ax: Axes) -> str:
    """The figure as an element for a page. Text stays text, so the browser's fonts draw names."""
    figure, buffer = ax.get_figure(root=True), io.StringIO()
    assert figure is not None
    for number, text in enumerate(ax.texts):
        if text.get_path_effects():
            # An effect turns text into outlines, in a font with few scripts. The page adds a halo.
            text.set(path_effects=[], gid=f"halo-{number}")
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        # Left to `savefig`, the layout would take a second drawing of everything.
        if (layout := figure.get_layout_engine()) is not None:
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(
            buffer,
            format="svg",
            dpi=170,
            metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
        )
    svg = buffer.getvalue()
    return svg[svg.index("<svg") :].replace("'DejaVu Sans', ", "'DejaVu Sans', Verdana, ")


def legend_above(ax: Axes, columns: int) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, frameon=False, fontsize=9
        )


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Label the rows of a horizontal chart, the first at the top."""
    ax.set_yticks(range(len(names)), map(label, names))
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
