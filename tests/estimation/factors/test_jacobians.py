"""Every factor's slopes, and the check that judges them."""

import importlib
import pkgutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.estimation.factors.examples import EXAMPLES
from tests.estimation.factors.jacobians import MOMENTS, assert_slopes
from tests.estimation.solver.dense import Dense
from vlp_assets.estimation import factors
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown
from vlp_assets.estimation.solver.system import System


def example(name):
    return EXAMPLES[name](np.random.default_rng(0))


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_slopes_are_central_differences(name):
    assert_slopes(*example(name))


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_solver_reads_the_slopes_as_this_check_does(name):
    factor, values = example(name)
    moments = {block: Unknown(1.0) for block in values if block in MOMENTS}
    shared = {block: Unknown(1.0) for block in values if block not in MOMENTS}
    problem = Problem([Part(values, moments, shared, {name: factor})])
    dense = Dense(problem, damping=100.0)
    expected = np.array(dense.fitted(*dense.solve()[:2]))[:, dense.rows[0, name]]
    found = System(problem, damping=100.0).marginals().fitted(name)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-8)


def test_every_factor_has_an_example():
    found = pkgutil.walk_packages(factors.__path__, f"{factors.__name__}.")
    defined = {
        each
        for module in found
        for each in vars(importlib.import_module(module.name)).values()
        if isinstance(each, type) and each.__module__ == module.name and hasattr(each, "linearise")
    }
    assert defined == {type(example(name)[0]) for name in EXAMPLES}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda slope: [slope._replace(value=1.0001 * slope.value)],
        lambda slope: [slope._replace(earlier=not slope.earlier)],
        lambda slope: [slope._replace(value=slope.value[:, :, :2], first=1)],
        lambda slope: [],
    ],
    ids=["scaled", "wrong moment", "wrong entries", "missing"],
)
def test_the_check_fails_on_a_wrong_slope(spoil):
    factor, values = example("wheels")

    def linearise(values):
        right = factor.linearise(values)
        slopes = [spoil(s) if s.name == "rotation" and s.earlier else [s] for s in right.slopes]
        return replace(right, slopes=[slope for some in slopes for slope in some])

    with pytest.raises(AssertionError, match="rotation"):
        assert_slopes(SimpleNamespace(linearise=linearise), values)
