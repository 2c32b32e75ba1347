"""The elimination and the marginals, against dense NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from tests.estimation.solver.dense import Dense, among
from tests.estimation.solver.linear_problems import BOTH, random_part, random_problem
from vlp_assets.estimation.factors.priors import Inside
from vlp_assets.estimation.solver.chain import Chain
from vlp_assets.estimation.solver.marginals import left_out
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown
from vlp_assets.estimation.solver.system import System

CASES = {
    "chains and unrelated moments": {"chains": (True, False, True)},
    "fixed axes": {"fixed": True},
    "shares": {"share": True},
    "considered": {"considered": True},
    "considered and fixed": {"considered": True, "fixed": True},
    "sparse border": {"size": 160},
    "sparse border with the rest": {"size": 160, "fixed": True, "share": True, "considered": True},
}


def same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-8)


@pytest.fixture(scope="module", params=CASES.values(), ids=CASES)
def case(request):
    problem = random_problem(0, **request.param)
    dense = Dense(problem)
    return System(problem), dense, *dense.solve()[:2]


def assert_stepped(before, after, dense, step):
    for (index, name), columns in dense.columns.items():
        old, new = ([*each.parts, each.site][index].values[name] for each in (before, after))
        same(new - old, step[columns])


def test_the_step_is_the_dense_one(case):
    system, dense, step, _ = case
    assert_stepped(system.problem, system.stepped(), dense, step)
    assert_stepped(system.problem, system.stepped(0.3), dense, 0.3 * step)
    after = system.stepped()
    for part in after.parts:
        same(part.values.common, after.site.values.common)


def test_the_cost_is_the_weighted_sum_of_squares(case):
    system, dense, _, _ = case
    same(system.problem.cost, dense.weight @ dense.error**2)


def test_the_covariances_are_blocks_of_the_dense_one(case):
    system, dense, _, covariance = case
    common = dense.columns[-1, "common"].ravel()
    same(system.covariance_of("common"), among(covariance, common, common))
    for index in range(len(system.problem.parts)):
        marginals = system.marginals(index)
        at = {name: dense.columns[index, name] for name in (*BOTH, "own", "doubt")} | {
            "common": common
        }
        for one, other in [("a", "b"), ("b", "own"), ("a", "doubt"), ("own", "common")]:
            same(marginals.covariance(one, other), among(covariance, at[one], at[other]))
        for name, columns in at.items():
            same(marginals.covariance(name), among(covariance, columns, columns))
            same(marginals.sd(name), np.sqrt(np.diag(covariance)[columns]))


def test_links_and_cross_terms_with_the_site_are_blocks_of_the_dense_covariance(case):
    system, dense, _, covariance = case
    chain, common = system.marginals(0), dense.columns[-1, "common"].ravel()
    a, b = dense.columns[0, "a"], dense.columns[0, "b"]
    link = chain.layout.pick("b", chain.layout.pick("a", chain.link, 1))
    same(link[1:], among(covariance, a[1:], b[:-1]))
    same(chain.covariance("a", "common"), among(covariance, a, common))


def test_the_fitted_errors_and_their_variances_are_the_dense_ones(case):
    system, dense, step, covariance = case
    error, variance = dense.fitted(step, covariance)
    for (index, name), rows in dense.rows.items():
        same(system.marginals(index).fitted(name), (error[rows], variance[rows]))


def test_in_a_hall_each_unrelated_moment_keeps_only_the_columns_that_it_meets():
    problem = random_problem(0, size=160)
    system = System(problem)
    assert system.elimination(0).columns.shape == (1, 166)
    assert system.elimination(1).columns.shape[0] == problem.parts[1].count
    assert system.elimination(1).columns.shape[1] < 40


def test_damping_is_in_units_of_each_blocks_reach():
    problem = random_problem(1)
    system, dense = System(problem, damping=3.0), Dense(problem, damping=3.0)
    step = dense.solve()[0]
    assert_stepped(problem, system.stepped(), dense, step)
    same(system.longest_step, np.abs(step * np.sqrt(dense.damping / 3.0)).max())


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_part_needs_neither_a_site_nor_shared_unknowns(count):
    problem = Problem([replace(random_part(np.random.default_rng(2), count, True), shared={})])
    dense = Dense(problem)
    step, covariance, _ = dense.solve()
    assert_stepped(problem, System(problem).stepped(), dense, step)
    a = dense.columns[0, "a"]
    same(System(problem).marginals().covariance("a"), among(covariance, a, a))


def test_an_unknown_that_nothing_measures_stays_and_is_very_uncertain():
    plain = random_part(np.random.default_rng(3), 4, True)
    part = plain.at({"position_m": np.ones((4, 3)), "idle": np.ones(2)})
    part = Part(
        part.values,
        {**part.moments, "position_m": Unknown(1.0)},
        {**part.shared, "idle": Unknown(1.0)},
        {**part.factors, "no rows": Inside(np.zeros(3), np.full(3, 2.0), 0.1)},
    )
    system = System(Problem([part]))
    for name in ("position_m", "idle"):
        same(system.stepped().parts[0].values[name], 1.0)
        assert (system.marginals().sd(name) > 1e5).all()
    same(system.marginals().sd("a"), System(Problem([plain])).marginals().sd("a"))


def test_left_out_equals_solving_without_each_row():
    problem = random_problem(4)
    marginals, dense = System(problem).marginals(), Dense(problem)
    for name in ("seen", "tie"):
        error, variance = left_out(*marginals.fitted(name), marginals.rows[name].weight)
        for at, row in np.ndenumerate(dense.rows[0, name]):
            weight = dense.weight * (np.arange(len(dense.weight)) != row)
            expected = dense.fitted(*dense.solve(weight)[:2])
            same((error[at], variance[at]), (expected[0][row], expected[1][row]))


def test_the_misfit_gives_the_slope_of_the_evidence_along_each_log_variance():
    problem = random_problem(5)
    marginals, dense = System(problem).marginals(), Dense(problem)
    for name in ("seen", "tie", "prior"):
        found, expected = marginals.misfit(name)
        for at, row in np.ndenumerate(dense.rows[0, name]):
            nudge = 1e-4 * (np.arange(len(dense.weight)) == row)
            up, down = (dense.solve(dense.weight * np.exp(-way * nudge))[2] for way in (1, -1))
            assert (found - expected)[at] / 2 == pytest.approx((up - down) / 2e-4, abs=1e-6)


def test_changed_residuals_are_solved_as_a_changed_factor_is():
    part = random_part(np.random.default_rng(6), 4, True)
    tie = random_part(np.random.default_rng(7), 4, True).factors["tie"]
    before = part.cost
    changed = part.with_residuals({"tie": tie.linearise(part.values)})
    rebuilt = replace(part, factors={**part.factors, "tie": tie})
    same(*(System(Problem([each])).marginals().step for each in (changed, rebuilt)))
    same(changed.costs, rebuilt.costs)
    assert part.cost == before != changed.cost


def test_a_singular_block_does_not_make_the_factor_infinite():
    chain = Chain.factored(np.full((3, 2, 2), 1e12), np.zeros((3, 2, 2)))
    solution = chain.backward(chain.forward(np.full((3, 2, 1), 1e12)))
    np.testing.assert_allclose(solution.sum(axis=1), 1.0)
