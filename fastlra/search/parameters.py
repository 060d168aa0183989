"""The search's tuning, in one place. No value here can make a bound false or a plan infeasible.

Work is counted in units of about a nanosecond, so that no choice depends on the clock. Constants
that belong to a single kernel stay beside it, as numba compiles them in.
"""

from dataclasses import dataclass, field

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.subgradient import Rule

_ROOT_RULE = Rule(blend=0.3, patience=3, shrink=0.66, grow=1.1, longest_step=0.05)
_FIRST_RULE = _ROOT_RULE._replace(blend=0.6)
_PATIENT_RULE = _ROOT_RULE._replace(blend=0.1, patience=10)
_NODE_RULE = _ROOT_RULE._replace(patience=4, longest_step=0.1)


@dataclass
class StartParameters:
    """The first multipliers, where they come from a greedy plan."""

    # No zone's weight in a step is below this share of the mean.
    lightest_zone: float = 1e-3
    # Whether sites are alike is judged on so many zones, and so many of their cheapest lanes.
    sample: int = 1_000
    nearest: int = 9
    # One more site is taken to gain this share of what closing one would lose.
    entry_gain: float = 0.4
    # A site's rent is its fixed cost for each unit of capacity. Multipliers charge each unit at
    # least the first share of it, and shadow prices start at no less than the second.
    least_rent: float = 0.7
    first_price: float = 0.5
    # These multipliers are further off than those from prices, so steps start longer.
    factor: float = 0.2
    # Under a service, greedy opening tries so many prices for a far unit, which grow so fast.
    far_prices: int = 7
    far_price_growth: float = 4.0
    # Curves of so many nodes in all take seconds. So few to a product will do for a first plan.
    slow_table: int = 10_000_000
    few_nodes: int = 8


@dataclass
class WarmParameters:
    """A start from what an earlier search has learnt."""

    # Its multipliers are nearly right, so steps start short.
    factor: float = 0.1
    # They are dropped if the first gap is this much wider than the last search left it: with
    # scarce sites, where a market gives good ones quickly, and with spare sites.
    stale_gap: float = 0.02
    stale_gap_for_sites: float = 0.2
    # Within this multiple of the last gap before branching, the old branches are made at once.
    same_gap: float = 1.5
    # They go before all else, for the work of so many steps to a node.
    steps_per_node: int = 30


@dataclass
class SmallParameters:
    """The compiled first phase, where a step costs as much as a plan."""

    # The steps of the market's rounds, as shares of the scale of prices.
    market_steps: Floats = field(default_factory=lambda: np.geomspace(0.2, 0.015, 8))
    # Batches go on while each closes this multiple of what is left.
    steps_pay: float = 1.5
    # As `WarmParameters.stale_gap`. It is less, as a market costs only a few steps here.
    stale_gap: float = 0.005


@dataclass
class StateParameters:
    """How exactly the sites are solved and the zones are moved."""

    # The shares of the gap asked for that sites' errors, and moves left unmade, may take up.
    sites_share: float = 0.12
    moves_share: float = 0.2
    # A descent may take as long as this many subgradient steps.
    descent_steps: int = 100
    # Until some plan fits, each failure multiplies the penalty on overloads by `firmer`. Where
    # capacity is tight that goes on, and each success divides it by `milder`.
    firmer: float = 3.0
    milder: float = 1.3
    firmest: float = 1e10
    # Capacity is tight where all sites hold less than this multiple of the fixed volume.
    tight: float = 1.15
    # Plans that local search values this close to the incumbent are priced exactly.
    model_error: float = 2e-5


@dataclass
class RootParameters:
    """The subgradient steps on the whole problem."""

    rule: Rule = _ROOT_RULE
    # The first batch is too short for a long memory.
    first_rule: Rule = _FIRST_RULE
    # Where sites are spare, weights adapt at this rate. More is quicker at first, and noisier.
    learning: float = 0.2
    # Sites are solved as if this share of today's gap were asked for. Where few open and each has
    # many zones, their exact knapsacks take most of a step.
    error_share: float = 0.1
    error_share_for_sites: float = 1.0
    # The first multipliers are good already, so the first steps are short.
    first_factor: float = 0.07
    # The factor starts no lower than this on new lists, or once it has fallen below `died_away`.
    least_factor: float = 0.03
    died_away: float = 1e-3
    # Batches start small, as a loose gap is often met at once. Moves of sites have a plan at hand.
    first_steps: int = 3
    first_steps_for_sites: int = 24
    most_steps: int = 48
    # Batches go on while each closes this share of the gap. On very few lanes the tree is cheap,
    # and a batch must do ten times as much.
    steps_pay: float = 0.03
    few_lanes: int = 300
    # Likewise for priced zones on a small network, where fixing takes out most of the lanes.
    small_steps_pay: float = 3.0
    # Every so many steps, lists are made again if their floors stop this share of the subgradient.
    stride: int = 12
    boxed_in: float = 0.3
    # They are also made again once this share of their lanes belongs to sites that are fixed shut.
    dead_lanes: float = 0.5
    # A losing site's price is raised by this share of its loss for each unit of capacity.
    loss_share: float = 0.8
    # Curves get more nodes once their chords take up this share of the gap, and aim for the second.
    chords_share: float = 0.3
    chords_aim: float = 0.1
    # Rounds of cuts, and a cut's weight in a step as a share of an open site's volume.
    cut_rounds: int = 30
    cut_weight: float = 0.1
    # The work for finding cuts in a round, and for the steps on them, up to so many batches. Where
    # that makes many, they have a longer memory.
    cut_work: int = 100_000_000
    most_cut_batches: int = 8
    patient_rule: Rule = _PATIENT_RULE
    # Rounds go on while each closes this share of the gap.
    cuts_pay: float = 0.02


@dataclass
class NodeParameters:
    """The steps on a node. A node is large if its lists are short or it came from a region."""

    rule: Rule = _NODE_RULE
    first_factor: float = 0.3
    large_factor: float = 0.03
    steps: int = 25
    # The same in a compiled dive, where a branch costs little more than its steps.
    dive_factor: float = 0.12
    dive_steps: int = 16
    dive_promising: float = 0.7
    # The steps on a node that an earlier search has branched on.
    brief_steps: int = 2
    # A large node's batch has this much work, within these limits on its steps.
    batch_work: int = 12_000_000
    large_steps: tuple[int, int] = 20, 60
    patient_rule: Rule = _PATIENT_RULE
    # A large node gains nothing until its average subgradient has settled, and its children start
    # from its multipliers. So it gets more batches while the last made this share of all its gain.
    fewest_batches: int = 2
    most_batches: int = 5
    settled: float = 0.35
    # Any node gets more while the last batch closed this share of what is left to prune it.
    promising: float = 0.25
    # Under a service, multipliers are scaled by these while each closes this share of the gap.
    scales: tuple[tuple[float, ...], ...] = (0.7, 0.3, 0.0), (1.5, 4.0, 30.0)
    least_jump: float = 0.005
    # Listing lanes takes about as long as this many steps on them.
    listing_steps: int = 6
    # With plants, a node of up to so many variables may be solved as a linear programme. That pays
    # if it closes this share of what steps left. If not, the wait for the next doubles.
    most_columns: int = 4_000
    programme_pays: float = 0.1
    first_wait: int = 10
    longest_wait: int = 64
    work_per_column: int = 8_000


@dataclass
class TreeParameters:
    # A dive ends once its bound has come this share of the way from the best to the cutoff.
    dive: float = 0.25
    # Past this many stored lanes the search goes depth first, which stores no more.
    most_stored_lanes: int = 20_000_000
    # Regions tried at the root, where a poor branch would double the tree. One fewer is tried
    # every so many levels, down to the last.
    first_tries: int = 4
    depth_per_try: int = 1
    last_tries: int = 2
    # Below the root, another is tried only if the gain is under this share of what it should give.
    good_enough: float = 0.4
    # About the steps that one try takes. A branch has only as many tries as fit in the work.
    try_steps: int = 160
    branch_work: int = 2_000_000_000
    # With fewer sites than this left to decide, branches are on single sites.
    fewest_sites: int = 12
    # A site is in doubt if it is this far from both open and shut.
    site_doubt: float = 0.05
    # With plants, this much doubt goes before any lane's: a sliver of one can top the others up.
    plant_doubt: float = 0.003
    # A compiled dive begins at a node of up to so many lanes, as larger ones share their steps
    # between threads. It goes so deep and does so much work at most.
    largest_dive: int = 60_000
    deepest_dive: int = 40
    longest_dive: int = 10_000_000
    # After this much work it no longer backs up, and the node with the best bound goes next.
    backing_work: int = 3_000_000
    # On up to so many lanes the tree is cheap, and has this much work before anything else does.
    few_lanes: int = 3_000
    head_start: int = 100_000_000


@dataclass
class RegionParameters:
    # Zones that sites are compared on, and the most sites that Ward's method clusters.
    sample: int = 150
    most_leaves: int = 500
    # A count is fractional if it is this far from a whole number, and two are the same this close.
    least_fraction: float = 0.15
    same_count: float = 0.03
    # Until a region has been tried, its gain is taken to grow with its count up to this one.
    stiffest_count: float = 4.0
    # The weight of a branch's lesser gain in its worth.
    lesser_weight: float = 0.7
    # The guess counts as so many trials.
    prior_weight: float = 0.5
    kind_weight: float = 1.0


@dataclass
class ScheduleParameters:
    """How the tree, the steps and the heuristics share the last phase."""

    # A move pays if it closes this share of the gap. Its share of the work then grows, or shrinks.
    pays: float = 0.01
    growth: float = 1.5
    decay: float = 0.8
    most_share: float = 2.0
    # A round's work grows to the first, and is never above the second, so that the callback hears
    # of progress often.
    round_work: int = 40_000_000
    longest_round: int = 400_000_000
    # The search has stalled once so many rounds together close less than this share of the gap.
    patience: int = 100
    progress: float = 0.05
    # The least shares of the tree and of the root's steps. Where single zones move, very many sites
    # are open: a branch does little, and steps go on paying.
    shares_for_sites: tuple[float, float] = 1.2, 0.1
    shares_for_zones: tuple[float, float] = 0.25, 0.75


@dataclass
class PlanningParameters:
    # Work on plans, for each unit of work on the steps before it.
    work_share: float = 2.0
    # A warm start this close to the first bound is a better place to start than a fresh plan.
    near_gap: float = 0.012
    # With fewer zones than this, the tree is quicker than any search on part of it.
    few_zones: int = 30


@dataclass
class AllocationParameters:
    # Moves of zones left unmade may add up to this share of what second choices would lose.
    slack: float = 1e-5
    # Roundings that differ only past so many of the largest zones count as the same.
    largest_zones: int = 30
    # A full site leaves about this share of a usual zone's volume idle.
    idle_room: float = 0.3
    # Local search may underrate priced zones by this share, and groups by this share of the gap.
    parabola_error: float = 5e-4
    group_error: float = 0.15
    # Flows are solved to this share of the gap asked for.
    flow_error: float = 0.02
    # With no plan yet, one in so many choices of sites gets all zones though its groups do not fit.
    misfit_interval: int = 12
    # Split flows use the tolerance on their limits only where it gains this share of the objective.
    worth_stretching: float = 1e-7


@dataclass
class SiteSearchParameters:
    # While the bound still rises, steps are worth more than moves of sites, which get this share.
    root_share: float = 0.125
    # Rounding the tree's nodes may take this share of all work.
    rounding_share: float = 0.1
    # The range of thresholds at which the root is rounded for a fresh start.
    thresholds: tuple[float, float] = 0.2, 0.6
    # A site's rank for the core is multiplied by a random number from this to 1.
    rank_noise: float = 0.3


@dataclass
class SiteMoveParameters:
    shares: tuple[float, float] = 0.7, 0.12
    # The core has so many sites for each open one, and so many more. The interchange's may have up
    # to `cheap_lanes`.
    core_per_site: int = 4
    core_extra: int = 40
    cheap_lanes: int = 400_000
    # A zone's lanes to the core reach about this many open sites.
    neighbours: int = 4
    # A group of merged zones has up to this share of a site's load.
    group_share: float = 0.06
    # Soft capacities, as a multiple of the spread of costs. Softer ones let overloaded plans win.
    stiffness: float = 8.0
    # With this many open sites, threads search a region each.
    many_sites: int = 30
    # The loss that is accepted, as a share of the gap for each open site.
    heat: float = 0.8
    # The work of listing and merging, for each lane. A search waits until it may spend the second
    # for each zone, so that listing is not most of it.
    work_per_lane: int = 60
    work_per_zone: int = 4_000


@dataclass
class FlowMoveParameters:
    shares: tuple[float, float] = 1.0, 0.2
    root_share: float = 0.25
    core_per_site: int = 2
    core_extra: int = 40
    # The loss that is accepted at first, as a share of the gap, and the share of that at last.
    heat: float = 0.12
    last_heat: float = 0.1
    # A search waits until it may spend this much for each group and open site.
    work_per_pair: int = 10_000
    most_wait: int = 500_000_000


@dataclass
class ZoneMoveParameters:
    shares: tuple[float, float] = 0.3, 0.25
    # Local search goes region by region where there are this many zones and sites.
    many_zones: int = 5_000
    many_sites: int = 64
    zones_per_region: int = 25_000
    most_regions: int = 8
    # Moves must gain this share of the gap for each zone. With no plan yet, the gap is a guess.
    gain_share: float = 0.1
    first_gap: float = 0.01
    # The loss that is accepted, as a share of the gap for each site.
    heat: float = 0.15
    # Rounding at this low threshold opens more sites, which makes a first plan easier to find.
    generous: float = 0.2


@dataclass
class SupplyParameters:
    """Plans where there are plants."""

    # A plant's first price, as a multiple of its fixed cost for each unit of capacity.
    first_rent: float = 1.2
    # With more zones than this, first prices come from so many steps on the plants alone.
    tiny_zones: int = 50
    first_steps: int = 150
    # With more zones than this, prices come from a sample. Its error is this share of the gap.
    few_zones: int = 2_500
    sample_error: float = 0.1
    # A linear programme moves up to so many zones, and gives few zones up to so many lanes.
    loose_zones: int = 800
    loose_lanes: int = 2_000
    # The steps and the work in choosing plants for a plan's loads, and that move's shares.
    plant_steps: int = 100
    work_per_location: int = 10_000_000
    flow_shares: tuple[float, float] = 0.6, 0.15
    plant_shares: tuple[float, float] = 0.1, 0.1
    folded_shares: tuple[float, float] = 0.4, 0.1
    # Folding takes about as long as so many steps.
    folding_steps: int = 4
    # An annealer has so many more sites, and plants, than twice those open.
    core_extra: int = 25
    # The work of valuing a plan: in all, and for each zone of known demand or with prices.
    work_per_call: int = 300_000
    work_per_zone: tuple[int, int] = 100, 600
    work_per_programme: int = 3_000_000
    work_per_column: int = 10_000


@dataclass
class PeriodsParameters:
    """Several periods."""

    # A light period's multipliers move at least this share as fast as the average one's.
    least_pace: float = 0.05
    # A link's weight in a step, as a share of an open site's volume in a stage.
    link_weight: float = 0.1
    # Networks that are tried in turn until all periods fit: with an incumbent, and with none.
    repairs: tuple[int, int] = 2, 6
    # Periods are served up to so many at once. From so many on, their mean gain on the incumbent is
    # taken to be within so many standard errors.
    most_at_once: int = 32
    least_sample: int = 6
    deviations: float = 3.0
    # Periods of at least so many zones are served and listed side by side.
    threaded_zones: int = 400
    # Plans are kept for about this many zones.
    zones_kept: int = 2_000_000
    # A period's own first search has so many steps, and leaves this share of the gap asked for.
    first_steps: int = 100
    gap_share: float = 0.4
    # A period solved alone needs only this gap. One that may be impossible gets so many turns.
    gap_alone: float = 0.02
    rounds_alone: int = 3
    # The work of serving a period, and of a step of its own search. That begins with about so many.
    work_per_call: int = 500_000
    work_per_zone: int = 300
    steps_to_begin: int = 50
    hardest_shares: tuple[float, float] = 1.0, 0.5
    search_shares: tuple[float, float] = 0.15, 0.05
    # The annealer: its shares, and the least work and sites that it is worth.
    stage_shares: tuple[float, float] = 0.6, 0.08
    least_stage_work: int = 100_000_000
    fewest_sites: int = 8
    # It has up to so many periods, about so many groups in each, and so many more sites than twice
    # those open.
    most_sampled: int = 6
    groups: int = 300
    core_extra: int = 20
    # The costs at which priced groups are read, in steps of the usual rise from their cheapest.
    price_steps: tuple[float, ...] = -0.6, 0.2, 1.5


ROOT, NODES, TREE, REGIONS = (
    RootParameters(),
    NodeParameters(),
    TreeParameters(),
    RegionParameters(),
)
SCHEDULE, PLANNING, ALLOCATION = ScheduleParameters(), PlanningParameters(), AllocationParameters()
SITE_SEARCH, SITE_MOVES = SiteSearchParameters(), SiteMoveParameters()
SMALL = SmallParameters()
START, WARM, STATE = StartParameters(), WarmParameters(), StateParameters()
FLOW_MOVES, ZONE_MOVES = FlowMoveParameters(), ZoneMoveParameters()
SUPPLY, PERIODS = SupplyParameters(), PeriodsParameters()
