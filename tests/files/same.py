import numpy as np

from fastlra.files.tables.problem_tables import problem_settings


def assert_same_problem(ours, theirs):
    tables = [(ours.zones, theirs.zones), (ours.sites, theirs.sites)]
    tables += [(ours.products, theirs.products), (ours.plants, theirs.plants)]
    for a, b in (pair for pair in tables if pair != (None, None)):
        assert type(a) is type(b)
        assert a.display_names() == b.display_names()
        for keyword in set(a._ARGUMENTS) - {"name", "pinned_site"}:
            np.testing.assert_array_equal(getattr(a, keyword), getattr(b, keyword), keyword)
    assert (ours.site_counts or None) == (theirs.site_counts or None)
    pairs = np.indices((len(ours.zones), len(ours.sites)))
    np.testing.assert_array_equal(ours.lane_cost(*pairs), theirs.lane_cost(*pairs))
    if theirs.plants is not None:
        np.testing.assert_array_equal(ours._supply_costs, theirs._supply_costs)
    np.testing.assert_array_equal(ours._pins, theirs._pins)
    assert problem_settings(ours) == problem_settings(theirs)
