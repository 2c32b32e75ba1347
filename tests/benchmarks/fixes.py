"""Five-LED position fixes beside scipy's Levenberg-Marquardt with an analytic Jacobian."""

import numpy as np
from scipy.optimize import least_squares

from tests.benchmarks.measuring import Result, best_of
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.fixes.fix import least_squares_fixes
from vlp_assets.simulation.studies.five_leds import HEIGHT_M, SIGMA, five_led_site


def measure(quick: bool) -> list[Result]:
    count, sample = (20_000, 200) if quick else (200_000, 3000)
    rng, site = np.random.default_rng(0), five_led_site()
    channel = site.calibration.channel
    true_m = np.column_stack([rng.uniform(0.5, 4.5, (count, 2)), np.full(count, HEIGHT_M)])
    rss = rng.normal(channel.rss(true_m), SIGMA)
    readings = Readings(np.arange(float(count)), rss, HEIGHT_M)
    lamps_m, drop_m2 = (
        channel.leds.position_m[:, :2],
        (channel.leds.position_m[0, 2] - HEIGHT_M) ** 2,
    )
    scale = channel.gain * drop_m2 / SIGMA

    def residuals(x, whitened):
        return scale / (((x - lamps_m) ** 2).sum(axis=1) + drop_m2) ** 2 - whitened

    def jacobian(x, _):
        offset = x - lamps_m
        return (-4 * scale / ((offset**2).sum(axis=1) + drop_m2) ** 3)[:, None] * offset

    def theirs():
        # The peer is spared the search: it starts at the lamps' RSS-weighted centre.
        return [
            least_squares(
                residuals, z @ lamps_m / z.sum(), jacobian, method="lm", args=(z / SIGMA,)
            )
            for z in rss[:sample]
        ]

    def ours():
        return least_squares_fixes(readings, channel, site.room, SIGMA)

    ours()
    (ours_s, fixes), (theirs_s, found) = best_of(ours, 5), best_of(theirs)
    found_m = np.array([one.x for one in found])
    same = np.linalg.norm(found_m - fixes.position_m[:sample, :2], axis=1) < 1e-3
    worse = fixes.misfit[:sample] > [2 * one.cost + 0.1 for one in found]
    assert same.mean() > 0.95
    assert worse.mean() < 0.02
    agreement = f"{same.mean():.1%} within 1 mm; scipy finds a better minimum in {worse.mean():.1%}"
    work, peer = f"{count:,} five-LED position fixes", "scipy least_squares (lm), from a sample"
    return [Result(work, peer, ours_s, theirs_s * count / sample, 150, agreement)]
