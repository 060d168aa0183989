"""Periods small enough to work out on paper."""

import fastlra


def known(*demands, **options):
    """Small holds 10 at a fixed cost of 10, and Large 30 at 25. Overflow holds 30 at 1, but a unit
    from there costs 5, not 1."""
    sites = fastlra.Sites(
        [10, 30, 30], [10, 25, 1], name=["Small", "Large", "Overflow"], x=[0, 1, 2], y=[0, 1, 0]
    )
    zones = fastlra.FixedZones([1.0], name=["Leeds"], x=1, y=2)
    problem = fastlra.Problem(zones, sites, [[1, 1, 5]], split=True, currency="£")
    problems = [problem.replace(zones=zones.replace(demand=own)) for own in demands]
    return fastlra.Periods(problems, **{"name": ["Calm", "Peak"][: len(demands)]} | options)


def priced():
    """The price is 5 for 5 units when calm. In the peak the site is full, at 8 units for 8."""
    sites = fastlra.Sites(8, 1, name=["Hub"])
    problems = [
        fastlra.Problem(fastlra.Zones(market, slope, channels="store"), sites, [[0]])
        for market, slope in ((10, 1), (40, 4))
    ]
    return fastlra.Periods(problems, name=["Calm", "Peak"])
