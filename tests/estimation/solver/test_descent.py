"""Where the steps end on nonlinear problems, against SciPy."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from vlp_assets.estimation.factors.priors import GaussMarkov, Prior
from vlp_assets.estimation.solver.descent import improved, settled, solved
from vlp_assets.estimation.solver.problem import Part, Problem, Residuals, Slope, Unknown, Values
from vlp_assets.estimation.solver.system import System

COUNT = 6
BEACONS = np.array([[0.0, 0.0], [4.0, 0.0], [4.0, 3.0], [0.0, 3.0], [2.0, 5.0]])


@dataclass(frozen=True)
class Ranges:
    """The log distance to each beacon, whose curvature makes a whole step overshoot."""

    measured: np.ndarray

    def linearise(self, values):
        ray = values.place[:, None] - values.beacons
        squared = (ray**2).sum(axis=2)
        slope = ray / squared[:, :, None]
        slopes = [Slope("place", slope), Slope("beacons", -slope, 2 * np.arange(len(BEACONS)))]
        return Residuals(np.log(squared) / 2 - self.measured, 400.0, slopes, np.arange(COUNT))


def ranging(chain, low=-np.inf, high=np.inf):
    rng = np.random.default_rng(0)
    truth = np.linspace([0.4, 0.5], [3.5, 2.4], COUNT)
    measured = np.log(np.linalg.norm(truth[:, None] - BEACONS, axis=2))
    factors = {
        "ranges": Ranges(measured + 0.05 * rng.normal(size=measured.shape)),
        "beacons": Prior("beacons", 0.2, BEACONS),
    }
    if chain:
        factors["walk"] = GaussMarkov("place", 0.9 * (np.arange(COUNT) > 0)[:, None], 1.0)
    values = Values(place=np.full((COUNT, 2), [2.0, 1.5]), beacons=BEACONS)
    moments = {"place": Unknown(1.0, low=low, high=high)}
    return Part(values, moments, {"beacons": Unknown(1.0)}, factors)


def by_scipy(part, names):
    unknowns = {**part.moments, **part.shared}

    def flat(of):
        return np.concatenate([(0 * part.values[name] + of(name)).ravel() for name in names])

    def at(x):
        blocks = np.split(x, np.cumsum([part.values[name].size for name in names])[:-1])
        return part.at({name: x.reshape(-1, 2) for name, x in zip(names, blocks, strict=True)})

    def whitened(x):
        return np.concatenate([(r.error * r.weight**0.5).ravel() for r in at(x).residuals.values()])

    bounds = flat(lambda name: unknowns[name].low), flat(lambda name: unknowns[name].high)
    tight = {"xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-12}
    return at(least_squares(whitened, flat(part.values.get), bounds=bounds, **tight).x)


BOXES = {"unbounded": {}, "boxed": {"low": np.array([0.55, -np.inf]), "high": np.array([9, 2.25])}}


@pytest.mark.parametrize("box", BOXES.values(), ids=BOXES)
@pytest.mark.parametrize("chain", [False, True], ids=["unrelated", "chain"])
def test_solved_ends_where_scipy_ends(chain, box):
    part = ranging(chain, **box)
    found, peer = solved(Problem([part]), 60, 1e-10).parts[0], by_scipy(part, list(part.values))
    for name in part.values:
        np.testing.assert_allclose(found.values[name], peer.values[name], atol=1e-4)
    assert found.cost == pytest.approx(peer.cost, rel=1e-6)
    if box:
        assert (found.values.place[0, 0], found.values.place[-1, 1]) == (0.55, 2.25)


@pytest.mark.parametrize("box", BOXES.values(), ids=BOXES)
@pytest.mark.parametrize("chain", [False, True], ids=["unrelated", "chain"])
def test_settled_moves_only_the_moments_and_ends_where_scipy_ends(chain, box):
    part = ranging(chain, **box)
    found = settled(part, 25)
    np.testing.assert_allclose(
        found.values.place, by_scipy(part, ["place"]).values.place, atol=1e-4
    )
    np.testing.assert_array_equal(found.values.beacons, BEACONS)
    assert found.shared == part.shared


def test_a_shared_unknown_that_presses_on_its_bound_ends_where_scipy_ends():
    # The prior pulls the first beacon to x = 0, and the bound holds it at 0.3.
    low = np.where(np.arange(10).reshape(5, 2) == 0, 0.3, -np.inf)
    part = ranging(False).at({"beacons": np.maximum(BEACONS, low)})
    part = replace(part, shared={"beacons": Unknown(1.0, low=low)})
    found, peer = solved(Problem([part]), 60, 1e-10).parts[0], by_scipy(part, list(part.values))
    assert found.cost == pytest.approx(peer.cost, rel=1e-6)
    np.testing.assert_allclose(found.values.beacons, peer.values.beacons, atol=1e-4)


def test_an_unknown_that_rounding_left_just_inside_its_bound_is_held_there():
    low = np.where(np.arange(10).reshape(5, 2) == 0, 0.3, -np.inf)
    steps = []
    for edge in (low, np.nextafter(low, 1.0)):
        part = ranging(False).at({"beacons": np.maximum(BEACONS, edge)})
        part = settled(replace(part, shared={"beacons": Unknown(1.0, low=low)}), 25)
        steps.append(System(Problem([part])).shared_step)
    assert steps[0][0] == pytest.approx(0.0, abs=1e-12)
    np.testing.assert_allclose(*steps, atol=1e-9)


def from_afar(moments):
    """These moments start so far off that a whole step overshoots."""
    part = ranging(False)
    place = part.values.place.copy()
    place[moments] = 40.0, 30.0
    return replace(part.at({"place": place}), moments={"place": Unknown(100.0)}, shared={})


def test_an_unrelated_moment_refuses_its_own_bad_step_while_the_others_go_on():
    part = from_afar(-1)
    whole = System(Problem([part])).stepped().parts[0]
    worse = (whole.costs > part.costs)[:-1]
    assert worse[-1] and not worse.all()
    expected = np.where(worse[:, None], part.values.place, whole.values.place)
    np.testing.assert_allclose(settled(part).values.place, expected)


def test_a_step_that_would_raise_the_cost_is_not_taken_whole():
    problem = Problem([from_afar(slice(None))])
    assert System(problem).stepped().cost > problem.cost
    assert improved(System(problem)).cost < problem.cost
