from concurrent.futures import ThreadPoolExecutor

import pytest

from vlp_assets.simulation.studies.registry import STUDIES


@pytest.fixture(scope="module")
def result():
    return STUDIES["channel-gain"].run(quick=True)


@pytest.mark.parametrize(
    ("scheme", "most"), [(1, 0.025), (2, 0.036), (3, 0.036), (4, 0.025), (5, 0.036)]
)
def test_each_scheme_meets_its_target_near_its_bound(result, scheme, most):
    row = result.row("100 steps", f"scheme {scheme}", "sd of gain error")
    assert row.low < row.measured < row.high
    assert row.measured <= most
    bound = result.row("100 steps", f"bound of scheme {scheme}", "RMS gain error")
    achieved = result.row("100 steps", f"scheme {scheme}", "RMS gain error")
    assert achieved.measured == pytest.approx(bound.measured, rel=0.15)
    assert result.row("timing", f"scheme {scheme}", "time per cycle").measured > 0


def test_results_do_not_depend_on_who_runs_the_batches(result):
    with ThreadPoolExecutor(2) as pool:
        again = STUDIES["channel-gain"].run(0, True, lambda f, xs: [*pool.map(f, xs[::-1])][::-1])
    assert [row for row in again.rows if row.case != "timing"] == [
        row for row in result.rows if row.case != "timing"
    ]
