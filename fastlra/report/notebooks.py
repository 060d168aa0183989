"""New axes that a notebook shows as a picture."""

import io
import sys
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fastlra.report.isolation import is_in_report


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        if self.canvas.manager is not None:
            # Or the end of the cell would show it again.
            sys.modules["matplotlib.pyplot"].close(self)
        return buffer.getvalue()


class _Axes(Axes):
    def _repr_png_(self) -> bytes | None:
        figure = self.get_figure(root=True)
        return figure._repr_png_() if isinstance(figure, _Figure) else None


def _is_inline() -> bool:
    """Whether a notebook shows pyplot's figures, and closes them, at the end of each cell."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    backend = matplotlib.get_backend(auto_select=False) or ""
    return hasattr(shell, "kernel") and backend.endswith("inline")


def new_axes(width: float, height: float) -> Axes:
    """Outside a notebook pyplot is not told of the figure, since it would keep it for ever."""
    options: dict[str, Any] = {"figsize": (width, height), "layout": "constrained"}
    if not is_in_report.get() and _is_inline():
        from matplotlib import pyplot

        figure = pyplot.figure(FigureClass=_Figure, **options)
    else:
        figure = _Figure(**options)
    return figure.add_subplot(axes_class=_Axes)
