import numpy as np
import pytest

from tests.signal.waves import FIVE_TONES, WUHAN_TONES, noise, sines, times
from vlp_assets.signal.capture import Capture
from vlp_assets.signal.spectrum import Spectrum
from vlp_assets.signal.tones import find_clashes, propose_tones


def test_the_ninth_harmonic_of_865_folds_onto_215():
    (clash,) = find_clashes(WUHAN_TONES, 2000)
    assert clash.describe("ABCDEF") == "Harmonic 9 of E folds to 215 Hz, 0 Hz from the tone of B"
    assert not find_clashes(WUHAN_TONES)


def test_a_quarter_of_the_sample_rate_clashes_with_itself():
    clashes = find_clashes(FIVE_TONES, 20_000)
    assert [(c.victim, c.aggressor, c.order) for c in clashes] == [(1, 1, k) for k in (3, 5, 7, 9)]


@pytest.mark.parametrize(("count", "rate_hz"), [(1, 500), (6, 2000), (28, None), (100, 100_000)])
def test_proposed_tones_do_not_clash(count, rate_hz):
    tones = propose_tones(count, rate_hz)
    assert len(set(tones)) == count
    assert tones.max() < (rate_hz or np.inf) / 2
    assert not find_clashes(tones, rate_hz)


def test_a_proposal_keeps_what_it_can_and_admits_when_there_is_no_room():
    tones = propose_tones(3, 48_000, [1013, 3039, 1777])
    assert (tones[0], tones[2]) == (1013, 1777)
    assert 0 < abs(tones[1] - 3039) <= 20
    assert propose_tones(200, 2000) is None


def test_one_clash_moves_one_tone():
    tones = propose_tones(6, 2000, WUHAN_TONES)
    assert (tones != WUHAN_TONES).sum() == 1
    assert not find_clashes(tones, 2000)


def test_the_spectrum_gives_each_line_between_the_bins():
    t = times(5, 8000)
    values = sines(t, [440.3, 1234.56], [0.2, 3]) + 10 + noise(t, 0.01)
    lines = Spectrum.of(Capture.of_array(values, 8000)).lines()
    np.testing.assert_allclose(lines.frequency_hz, [1234.56, 440.3], atol=0.01)
    np.testing.assert_allclose(lines.amplitude, [3, 0.2], rtol=0.005)
