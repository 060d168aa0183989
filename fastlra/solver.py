from fastlra.search.joint import *
from fastlra.search.tracker import *
from fastlra.model.result import *
def solve(problem, gap=1e-3, time_limit=60, seed=0, threads=None):
    t = Tracker(Limits(gap, time_limit, 2**62), problem.horizon * (-1 if problem.minimises_cost else 1), None)
    t.nodes=0
    with Workers(threads, t.check) as w:
        try: solve_jointly(problem, t, seed, None, w)
        except Stop: pass
    p=t.progress(); t.objective=p.objective; t.gap=p.gap; t.b=p.bound; t.secs=p.runtime
    return t
