"""The overlapping Allan deviation at octave taus, beside allantools."""

import allantools
import numpy as np

from tests.benchmarks.measuring import Result, best_of
from vlp_assets.signal.noise.allan import allan_deviation


def measure(quick: bool) -> list[Result]:
    values = np.random.default_rng(0).normal(size=100_000 if quick else 10_000_000)
    allan_deviation(values[:100])
    ours_s, ours = best_of(lambda: allan_deviation(values))
    theirs_s, theirs = best_of(lambda: allantools.oadev(values, data_type="freq", taus="octave"))
    np.testing.assert_array_equal(ours.tau_s, theirs[0])
    worst = np.abs(ours.deviation / theirs[1] - 1).max()
    assert worst < 1e-9
    work = f"overlapping Allan deviation, {len(values):,} samples"
    return [Result(work, "allantools", ours_s, theirs_s, 8, f"within {worst:.0e}")]
