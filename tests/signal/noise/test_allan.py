import csv

import allantools
import numpy as np
import pytest

from vlp_assets.errors import InputError
from vlp_assets.signal.noise.allan import KINDS, allan_deviation
from vlp_assets.signal.noise.confidence import degrees_of_freedom
from vlp_assets.signal.noise.sampling import even_grid

NBS14 = [892, 809, 823, 798, 671, 644, 883, 903, 677]


def test_readings_are_frequency_data_and_not_phase():
    assert allan_deviation(NBS14).deviation[0] == pytest.approx(91.22945)


def test_the_published_values(public_data):
    with (public_data / "allan" / "published_values.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 25
    for row in rows:
        values = np.loadtxt(public_data / "allan" / f"{row['dataset']}_freq.txt")
        curve = allan_deviation(values, kind=row["statistic"], factors=[int(row["m"])])
        assert curve.deviation == pytest.approx([float(row["published"])], rel=1e-6)
        assert curve.terms == [int(row["terms_recomputed"])]


@pytest.mark.parametrize("kind", KINDS)
def test_the_tables_of_stable32(public_data, kind):
    values = (np.loadtxt(public_data / "allan" / "ocxo_frequency.txt") - 1e7) / 1e7
    table = np.loadtxt(public_data / "allan" / f"stable32_{kind}_alltau.txt")
    curve = allan_deviation(values, kind=kind, factors=table[:, 0])
    np.testing.assert_allclose(curve.deviation, table[:, 5], rtol=1e-4)
    np.testing.assert_array_equal(curve.terms, table[:, 2])


@pytest.mark.parametrize("kind", KINDS)
def test_it_equals_allantools_also_on_a_level_that_would_round_the_noise_away(kind):
    rng = np.random.default_rng(0)
    values = rng.normal(size=10_001) + 0.05 * rng.normal(size=10_001).cumsum()
    tau_s, deviation, _, terms = getattr(allantools, kind)(values, 25.0, "freq", "octave")
    curve = allan_deviation(values + 1e9, 25, kind=kind, factors=np.rint(tau_s * 25))
    np.testing.assert_allclose(curve.tau_s, tau_s)
    np.testing.assert_allclose(curve.deviation, deviation, rtol=1e-6)
    np.testing.assert_array_equal(curve.terms, terms)


@pytest.mark.parametrize("exponent", [2, 1, 0, -1, -2])
@pytest.mark.parametrize(
    ("kind", "differences", "overlapping", "modified"),
    [
        ("adev", 2, False, False),
        ("oadev", 2, True, False),
        ("mdev", 2, True, True),
        ("hdev", 3, False, False),
        ("ohdev", 3, True, False),
    ],
)
def test_degrees_of_freedom_equal_greenhalls(exponent, kind, differences, overlapping, modified):
    for factor in (64, 200):
        (terms,) = allan_deviation(np.zeros(5000), kind=kind, factors=[factor]).terms
        ours = degrees_of_freedom(exponent, factor, terms, differences, overlapping, modified)
        theirs = allantools.edf_greenhall(
            exponent, differences, factor, 5001, overlapping, modified
        )
        assert ours == pytest.approx(theirs, rel=0.03)


@pytest.mark.parametrize("walks", [False, True])
def test_the_intervals_hold_the_truth_as_often_as_they_claim(walks):
    rng, m = np.random.default_rng(1), np.array([4, 16, 64])
    true = np.sqrt((2 * m**2 + 1) / (6 * m)) if walks else m**-0.5
    hits = []
    for _ in range(300):
        values = rng.normal(size=2000)
        curve = allan_deviation(values.cumsum() if walks else values, factors=m)
        hits.append((curve.lower < true) & (true < curve.upper))
    np.testing.assert_allclose(np.mean(hits, axis=0), 0.683, atol=0.08)


@pytest.mark.parametrize("kind", KINDS)
def test_missing_readings_do_not_bend_the_curve(kind):
    rng = np.random.default_rng(2)
    values = rng.normal(size=100_000) + 0.02 * rng.normal(size=100_000).cumsum()
    holed = np.where(rng.random(len(values)) < 0.3, np.nan, values)
    holed[40_000:43_000] = np.nan
    whole, gapped = (
        allan_deviation(v, kind=kind, factors=[1, 4, 16, 256]) for v in (values, holed)
    )
    np.testing.assert_allclose(gapped.deviation, whole.deviation, rtol=0.07)
    assert gapped.terms[0] < whole.terms[0] / 2


def test_a_gap_is_not_bridged():
    time_s = np.r_[0:10, 1000:1010] * 0.1 + 1.7e9
    grid = even_grid(time_s)
    curve = allan_deviation(grid.spread(np.repeat([1.0, 50.0], 10)), factors=[1, 2, 4])
    assert (grid.gaps, grid.step_s) == (1, pytest.approx(0.1, rel=1e-5))
    np.testing.assert_allclose(curve.deviation, 0, atol=1e-12)
    assert "gaps" in grid.describe()


@pytest.mark.parametrize("steps", [[0.03, 0.05], [0.001, 0.001, 0.001, 0.157]])
def test_uneven_steps_count_as_their_mean_and_are_said(steps):
    grid = even_grid(np.append(0, np.tile(steps, 200)).cumsum())
    assert (grid.gaps, grid.step_s) == (0, pytest.approx(0.04))
    assert "uneven" in grid.describe()


def test_a_pause_of_a_year_fits_in_memory():
    assert len(even_grid(np.r_[0:100, 3e10 : 3e10 + 100] / 1000).spread(np.ones(200))) < 10_000


@pytest.mark.parametrize("values", [[], [1.0], [np.nan] * 5, [1, np.nan, 2]])
@pytest.mark.parametrize("kind", KINDS)
def test_a_record_without_a_term_gives_an_empty_curve(values, kind):
    assert len(allan_deviation(values, kind=kind).deviation) == 0


@pytest.mark.parametrize(
    "options", [{"kind": "tdev"}, {"factors": [0]}, {"factors": [1.5]}, {"sample_rate_hz": 0}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        allan_deviation(NBS14, **options)
