"""A linear programme, solved by HiGHS, with a bound that does not rest on HiGHS's tolerances."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.tolerance import TOLERANCE

# The finest that HiGHS allows. Rows and the objective are scaled to about 1.
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# Limits that cannot be kept as given are stretched this far, and for a bound a little further.
_STRETCH, _OUTER = 0.85 * TOLERANCE, 1.01 * TOLERANCE
_INFEASIBLE = 2


class Answer(NamedTuple):
    # None if HiGHS found none.
    x: Floats | None
    value: float
    # No `x` within the tolerance on the limits is worth more. It is `-inf` if there is none.
    bound: float
    duals: Floats


class Programme:
    """Maximise a sum over variables from 0 to 1, where each row is a limit or an equality."""

    def __init__(self) -> None:
        self._values: list[Floats] = []
        self._rows: list[tuple[Floats, ...]] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def add_columns(self, values: Floats) -> Ints:
        self._values.append(values)
        return sum(map(len, self._values[:-1])) + np.arange(len(values))

    def add_rows(
        self, limit: Any, scale: Any, is_soft: bool = False, is_equal: Any = False
    ) -> Ints:
        """A row that `is_soft` may pass its limit by the tolerance, as a share of its `scale`."""
        first = sum(len(rows[0]) for rows in self._rows)
        self._rows.append(np.broadcast_arrays(limit, scale, is_soft, is_equal))
        return first + np.arange(len(limit))

    def add_entries(self, row: Any, column: Any, coefficient: Any) -> None:
        row, column, coefficient = np.broadcast_arrays(row, column, coefficient)
        self._entries.append((row[row >= 0], column[row >= 0], coefficient[row >= 0]))

    def solve(self) -> Answer:
        from scipy.sparse import csr_array

        limit, scale, is_soft, self._is_equal = map(np.concatenate, zip(*self._rows, strict=True))
        row, column, coefficient = map(np.concatenate, zip(*self._entries, strict=True))
        values, slack = np.concatenate(self._values), is_soft * (scale > 0)
        scale = np.where(scale > 0, scale, 1.0)
        matrix = csr_array((coefficient / scale[row], (row, column)), (len(limit), len(values)))
        sizes = np.abs(values[values != 0])
        unit = max(float(np.median(sizes)), 1e-9 * sizes.max()) if len(sizes) else 1.0
        limit, values, outer = limit / scale, values / unit, limit / scale + _OUTER * slack
        x, duals, status = self._highs(values, matrix, limit)
        if status == _INFEASIBLE:
            if self._is_impossible(matrix, outer):
                return Answer(None, -math.inf, -math.inf, duals)
            x, duals, status = self._highs(values, matrix, limit + _STRETCH * slack)
        if x is None:
            return Answer(None, -math.inf, math.inf, duals)
        bound = unit * _bound(values, matrix, outer, duals)
        return Answer(x, unit * float(values.dot(x)), bound, unit * duals / scale)

    def _highs(
        self, values: Floats, matrix: Any, limit: Floats
    ) -> tuple[Floats | None, Floats, int]:
        from scipy.optimize import linprog

        equal, duals = self._is_equal, np.zeros(len(limit))
        if not len(values):
            fits = (limit >= 0).all() and not limit[equal].any()
            return (values, duals, 0) if fits else (None, duals, _INFEASIBLE)
        rows = (matrix, limit)
        if equal.any():
            rows = matrix[~equal], limit[~equal], matrix[equal], limit[equal]  # type: ignore[assignment]
        found = linprog(-values, *rows, bounds=(0, 1), method="highs-ds", options=_OPTIONS)
        if found.status:
            return None, duals, found.status
        duals[~equal], duals[equal] = (
            np.maximum(-found.ineqlin.marginals, 0),
            -found.eqlin.marginals,
        )
        return found.x.clip(0, 1), duals, 0

    def _is_impossible(self, matrix: Any, limit: Floats) -> bool:
        """Whether the duals of the least violation prove that there is always some."""
        from scipy.sparse import diags_array, hstack

        # With all variables at 0, these mend each row.
        mend = np.where(self._is_equal | (limit < 0), limit, 0.0)
        values = np.append(np.zeros(matrix.shape[1]), -np.abs(mend))
        duals = self._highs(values, hstack([matrix, diags_array(mend)], "csr"), limit)[1]
        return _bound(np.zeros(matrix.shape[1]), matrix, limit, duals) < 0


def _bound(values: Floats, matrix: Any, limit: Floats, duals: Floats) -> float:
    """The Lagrangian bound at these duals, which holds however poor they are."""
    charged, size = matrix.T @ duals, abs(matrix).T @ np.abs(duals)
    gains = np.maximum(values - charged + 1e-15 * (size + np.abs(values)), 0.0)
    return float(gains.sum() + limit.dot(duals) + 1e-14 * np.abs(limit).dot(np.abs(duals)))
