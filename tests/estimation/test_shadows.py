"""The Markov chain of shadows."""

import numpy as np

from vlp_assets.estimation import likelihood
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.readings import Readings
from vlp_assets.estimation.shadows import Shadowing, weigh


def test_the_chance_of_shadow_equals_a_sum_over_all_histories():
    rss, time_s = np.array([[10.0], [9.2], [3.0], [np.nan], [8.9], [10.1]]), np.arange(6.0)
    switch, same = Shadowing(0.2, 2.0).switch(time_s), np.ones((6, 1))
    epochs = Epochs.of(Readings(time_s, rss, 0.0))
    weighed = weigh(epochs, 10 * same, 0.09 * same, 0.16 * same, switch, causal=False)
    histories, chances = (np.arange(64)[:, None] >> np.arange(6)) & 1, np.ones(64)
    for k, value in enumerate(rss[:, 0]):
        enter = switch[k, histories[:, k - 1] if k else 0]
        chances *= np.where(histories[:, k], enter, 1 - enter)
        if not np.isnan(value):
            residual = (value - 10) / 0.5
            dark = likelihood.shadowed_reading(value, 10.0, 0.4, residual, 0.5, 0)
            chances *= np.where(histories[:, k], dark, likelihood.lit_reading(residual, 0)[0])
    np.testing.assert_allclose(weighed.shadow[:, 0], chances @ histories / chances.sum(), atol=1e-9)
