"""Run the heuristics that suit a problem, and keep an account of each."""

from functools import partial
from typing import Any

from fastlra.bounds.relaxation import Relaxation
from fastlra.plans.snapshot import Snapshot
from fastlra.search.ledger import Account
from fastlra.search.parameters import PLANNING, ROOT
from fastlra.search.planners.clusters import Clusters
from fastlra.search.planners.exchanges import Exchanges
from fastlra.search.planners.flow_moves import FlowMoves
from fastlra.search.planners.protocol import Context, Heuristic
from fastlra.search.planners.rounding import LastResort, Rounding
from fastlra.search.planners.site_moves import Interchanges, SoftMoves
from fastlra.search.planners.zone_moves import ZoneMoves
from fastlra.search.schedule import Move

# In the order in which they run.
HEURISTICS: list[type[Heuristic]] = [
    Rounding,
    Interchanges,
    SoftMoves,
    FlowMoves,
    ZoneMoves,
    LastResort,
    Exchanges,
    Clusters,
]


class Planning:
    def __init__(
        self,
        context: Context,
        ledger: dict[str, Account],
        warm_start: Snapshot | None,
        kinds: list[type[Heuristic]] = HEURISTICS,
    ) -> None:
        self.context, self.state, self.ledger = context, context.state, ledger
        self._warm_start = warm_start
        self._heuristics = [kind(context) for kind in kinds if kind.suits(context)]
        self._all("at_start")

    def after_steps(self, steps: int) -> None:
        """Look for a plan after one of the first batches of steps."""
        state, start, bound = self.state, self._warm_start, self.state.relaxation.bound
        work = int(PLANNING.work_share * steps * state.step_work(state.network))
        self.context.is_first_batch = steps <= ROOT.first_steps
        # A warm start that is far from the bound gets its turn after a fresh plan.
        is_near = bound - state.value <= PLANNING.near_gap * abs(bound)
        if start is not None and (is_near or not self.context.is_first_batch):
            self._warm_start = None
            for heuristic in self._heuristics:
                self._run(heuristic, "from_plan", start, int(heuristic.root_share * work))
        else:
            self.at_root(work)

    def at_root(self, work: int) -> None:
        self._all("at_root", work)

    def from_plan(self, plan: Snapshot, work: int) -> None:
        self._all("from_plan", plan, work)

    def before_nodes(self) -> None:
        self._all("before_nodes")

    def at_node(self, relaxation: Relaxation) -> None:
        self._all("at_node", relaxation)

    def moves(self) -> list[Move]:
        """The heuristics that share the last phase with the tree."""
        self.context.has_tree = True
        shares = ((one, one.share()) for one in self._heuristics)
        return [Move(partial(self._run, one, "explore"), *share) for one, share in shares if share]

    def _all(self, moment: str, *arguments: Any) -> None:
        left_out = getattr(Heuristic, moment)
        for heuristic in self._heuristics:
            if getattr(type(heuristic), moment) is not left_out:
                self._run(heuristic, moment, *arguments)

    def _run(self, heuristic: Heuristic, moment: str, *arguments: Any) -> None:
        state = self.state
        work, value = state.work, state.value
        try:
            getattr(heuristic, moment)(*arguments)
        finally:
            if state.work > work or state.value > value:
                account = self.ledger.setdefault(heuristic.name, Account())
                account.record(state.work - work, value, state.value)
