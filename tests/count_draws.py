"""Seeded regions, locations and limits on their counts, laid over the other draws."""

import numpy as np

import fastlra
from tests.draws import mixed_problem, tiny_problem
from tests.edge_draws import edge_problem


def with_counts(problem, seed):
    """The random numbers are a stream of their own, so that a seed's base problem is unchanged."""
    random, sites = np.random.default_rng([seed, 6]), problem.sites
    location = sites.location
    if location is None and random.random() < 0.5:
        location = random.choice([None, None, "a", "b", "c"], len(sites))
    places = [site if location is None else location[site] or site for site in range(len(sites))]
    labels = ["North", "South", "West"][: random.integers(1, 4)]
    region_of = {place: random.choice([None, *labels * 3]) for place in dict.fromkeys(places)}
    region = [region_of[place] for place in places]
    rows = []
    for name in filter(region.__contains__, labels):
        size = list(region_of.values()).count(name)
        low, high = sorted(random.integers(size + 1, size=2).tolist())
        some = max(high, 1)
        limits = [(0, None), (0, 0), (some, some), (low, some), (some, None), (0, some)]
        conflicts = [(high + 1, low), (size + 1, None)]
        odds = [0.08, 0.06, 0.2, 0.2, 0.2, 0.22, 0.02, 0.02]
        rows.append((name, *[*limits, *conflicts][random.choice(8, p=odds)]))
    for name in dict.fromkeys(place for place in places if isinstance(place, str)):
        if random.random() < 0.45:
            limits = [(1, None), (1, 1), (0, 0), (0, 1), (2, None)]
            rows.append((name, *limits[random.choice(5, p=[0.55, 0.15, 0.2, 0.07, 0.03])]))
    rows = [rows[at] for at in random.permutation(len(rows))]
    return problem.replace(
        sites=sites.replace(location=location, region=region),
        site_counts=fastlra.SiteCounts(*([row[at] for row in rows] for at in range(3))),
    )


def mixed_with_counts(seed):
    return with_counts(mixed_problem(seed), seed)


def tiny_with_counts(seed, kind):
    return with_counts(tiny_problem(seed, kind, with_rules=seed % 2 > 0), seed)


def edge_with_counts(seed):
    return with_counts(edge_problem(seed), seed)
