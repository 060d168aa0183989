"""`fastlra evaluate`."""

import json
from argparse import Namespace
from dataclasses import replace

import numpy as np

from fastlra.cli.main import NO_PLAN
from fastlra.cli.messages import live, show, tell
from fastlra.cli.shared import read_problem, tell_suspicions
from fastlra.files.periods.result_tables import weighted_parts
from fastlra.files.plans import read_plan
from fastlra.files.tables.result_tables import finite_or_none
from fastlra.model.evaluation import Evaluation
from fastlra.model.periods import Periods
from fastlra.model.periods_evaluation import PeriodsEvaluation, evaluate
from fastlra.model.plan import PLANT_MEMBERS, Plan
from fastlra.model.problem import Problem
from fastlra.model.result import money
from fastlra.model.zones import Zones
from fastlra.runtime.terminal import printable

_MOST_LISTED = 50


def _supplied(problem: Problem, plan: Plan) -> Plan:
    from fastlra.today import valued

    if plan.plant_is_open is not None and problem.plants is not None:
        # Unlike today's, this plan may shut a plant that exists.
        problem = problem.replace(plants=problem.plants.replace(existing=False))
    filled = valued(problem, plan).plan
    return replace(plan, **{member: getattr(filled, member) for member in PLANT_MEMBERS})


def _completed(problem: Problem, plan: Plan, reprice: bool, told: list[str]) -> Plan:
    """With the prices, orders and supply that it lacks. `told` gets what was done."""
    prices = [plan.store_price, plan.online_price]
    has_no_prices = isinstance(problem.zones, Zones) and np.isnan(prices).all()
    if reprice or (has_no_prices and (plan.site_of_zone >= 0).any()):
        from fastlra.network_pricing import price_network

        told.append("Using the best prices and orders for this network.")
        plan = price_network(problem, plan).plan or plan
    has_orders = not np.isnan([plan.store_order, plan.online_order]).any()
    if problem.plants is not None and plan.supply is None and has_orders:
        told.append("The plan has no table of supply, so the cheapest is used.")
        plan = _supplied(problem, plan)
    return plan


def run(arguments: Namespace) -> int:
    problem = read_problem(arguments.problem)
    tell_suspicions(problem)
    told: list[str] = []
    checked: Evaluation | PeriodsEvaluation
    if isinstance(problem, Periods):
        plans = []
        for at, plan in enumerate(read_plan(arguments.plan, problem)):
            with problem._naming(at):
                plans.append(_completed(problem.problems[at], plan, arguments.reprice, told))
        checked = evaluate(problem, plans)
        parts = weighted_parts(problem, checked)
    else:
        plan = _completed(problem, read_plan(arguments.plan, problem), arguments.reprice, told)
        checked = evaluate(problem, plan)
        parts = checked._parts()
    live("")
    for text in dict.fromkeys(told):
        tell(text)
    if arguments.json:
        figures = {"objective": finite_or_none(checked.objective), "feasible": checked.feasible}
        named = {part: finite_or_none(amount) for part, amount in parts.items()}
        show(json.dumps({**figures, "parts": named, "violations": checked.violations}, indent=2))
    else:
        rows = {"cost" if problem.minimises_cost else "profit": checked.objective}
        rows |= {f"  {part.replace('_', ' ')}": amount for part, amount in parts.items() if amount}
        show(
            *(f"{label.capitalize():<21}{money(amount):>19}" for label, amount in rows.items()),
            sep="\n",
        )
        broken = checked.violations
        show(
            f"\nBroken rules: {len(broken):,}"
            if broken
            else "\nThe plan is feasible: it breaks no rule."
        )
        for line in broken[:_MOST_LISTED]:
            show(f"  {printable(line)}")
        if len(broken) > _MOST_LISTED:
            show("  ... --json lists them all")
    if np.isnan(checked.objective):
        tell("Some prices or orders are missing. With --reprice, the best ones take their place.")
    return 0 if checked.feasible else NO_PLAN
