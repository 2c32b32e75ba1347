"""Seeded linear problems.

Moments hold `a` and `b`, a part shares `own` and `doubt`, and the site holds `common`.
"""

import numpy as np

from tests.estimation.solver.dense import random_factor
from vlp_assets.estimation.factors.priors import Prior
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown, Values

BOTH = ("a", "b")


def random_part(rng, count, chain, site=None, fixed=False, considered=False, share=False):
    site = site or {}
    shapes = {"a": (count, 3), "b": (count, 2), "own": 4, "doubt": 2}
    values = Values(site, **{name: rng.normal(size=shape) for name, shape in shapes.items()})
    every, shared = np.arange(count), ("own", "doubt", *site)
    factors = {
        "each": random_factor(rng, every, 5, values, BOTH),
        # Some moments have several groups, some have none, and they come in no order.
        "seen": random_factor(rng, rng.choice(every, count + 2), 3, values, BOTH, (), shared),
        "prior": Prior("own", np.array([0.5, 1.0, 2.0, 1.0])),
        "doubt": Prior("doubt", 1.0),
    }
    factors["seen"].constant.weight[1, 1] = 0.0
    if chain:
        factors["tie"] = random_factor(rng, every[1:], 4, values, BOTH, BOTH, shared)
    own = Unknown(3.0, np.arange(4) != 1 if fixed else True)
    unknowns = {"doubt": Unknown(1.0, considered=considered), "own": own}
    moments = {"a": Unknown(0.5, np.arange(3) != 1 if fixed else True), "b": Unknown(2.0)}
    return Part(values, moments, unknowns, factors, rng.random(count) + 0.1 if share else None)


def random_problem(seed, size=6, fixed=False, considered=False, share=False, chains=(True, False)):
    rng = np.random.default_rng(seed)
    common = Values(common=rng.normal(size=(size // 2, 2)))
    entry = np.arange(size).reshape(-1, 2)
    unknown = Unknown(1.5, entry != 2 if fixed else True)
    factors = {
        "prior": Prior("common", 0.7),
        "mixed": random_factor(rng, None, 2, common, windows=["common"]),
    }
    parts = [
        random_part(rng, 6 + i, chain, common, fixed, considered, share and not chain)
        for i, chain in enumerate(chains)
    ]
    return Problem(parts, Part(common, {}, {"common": unknown}, factors))
