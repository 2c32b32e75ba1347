"""The light in Vatansever's room: power maps, SNR maps and impulse responses."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.optics.receiver_noise import FrontEnd
from vlp_assets.simulation.disturbances import stream
from vlp_assets.simulation.studies.fingerprint_trials import DIFFUSER, PLAIN, scene_of
from vlp_assets.simulation.studies.result import Experiment, Figure, HeatMap, Lines, Row, Series

_TICKS_M = np.arange(0.05, 5, 0.1)
_FLOOR_M = np.array([[x, y, 0.0] for y in _TICKS_M for x in _TICKS_M])
_REFLECTIVITY = 0.8


def power_maps(seed: int) -> Experiment:
    rows, figures = [], []
    for semi_angle_deg in (10, 30, 60):
        for lamp in (PLAIN, DIFFUSER):
            emitters = scene_of(lamp, semi_angle_deg).emitters
            offsets = stream(seed, "power").standard_normal((1, len(emitters.facet_emitter)))
            power_uw = 1e6 * emitters.rss_now(_FLOOR_M, None, offsets).sum(axis=1)
            case = f"{lamp}, semi-angle {semi_angle_deg} deg"
            figures.append(_map(case.capitalize(), "received power (uW)", power_uw))
            for metric, value in (("least power", power_uw.min()), ("most power", power_uw.max())):
                rows.append(Row(case, "line of sight", metric, float(value), unit="uW"))
    text = (
        "Four lamps of 25 LEDs, 20 mW each, seen from the floor. The thesis does not give the "
        "LEDs' tilts: ours are one down, 8 at 30 deg and 16 at 60 deg. The diffuser is shown at "
        "one instant. The thesis's model of it widens a narrow beam without dimming it, which "
        "adds power at 10 deg; at the 60 deg used for tracking it hardly does."
    )
    return Experiment("Power on the floor", text, rows, figures)


def snr_maps() -> Experiment:
    power_w = scene_of(PLAIN).rss(_FLOOR_M)
    rows, figures = [], []
    for case, background_a in (("indirect sunlight", 740e-6), ("direct sunlight", 5100e-6)):
        receiver = FrontEnd(background_a=background_a)
        noise_a2 = receiver.shot_variance_a2(power_w.sum(axis=1)) + receiver.thermal_variance_a2()
        snr_db = 10 * np.log10((receiver.responsivity_a_w * power_w[:, 3]) ** 2 / noise_a2)
        figures.append(_map(f"The lamp at (3.75, 3.75) in {case}", "SNR (dB)", snr_db))
        for metric, value in (("least SNR", snr_db.min()), ("greatest SNR", snr_db.max())):
            rows.append(Row(case, "shot and thermal noise", metric, float(value), unit="dB"))
    text = (
        "What shot and thermal noise alone allow, with the thesis's own parameters. A further "
        "uncertainty can only lower this, so its 45 and 65 dB are out of reach. "
        "The experiments below set each lamp's SNR outright, the same everywhere."
    )
    return Experiment("Signal-to-noise ratio", text, rows, figures)


def impulse_responses(bounces: int) -> Experiment:
    rows, series = [], []
    for lamp in (PLAIN, DIFFUSER):
        walls = replace(scene_of(lamp).reflections, reflectivity=_REFLECTIVITY, bounces=bounces)
        delay_s, by_lamp = walls.impulse_response(np.array([2.5, 2.5, 0.0]), step_s=1e-9)
        delay_ns, response = 1e9 * delay_s, by_lamp.sum(axis=1)
        mean_ns = np.average(delay_ns, weights=response**2)
        spread_ns = np.sqrt(np.average((delay_ns - mean_ns) ** 2, weights=response**2))
        method = f"reflections up to order {bounces}"
        rows.append(Row(lamp, method, "reflected share", 1 - response.max() / response.sum()))
        rows.append(Row(lamp, method, "RMS delay spread", float(spread_ns), unit="ns"))
        share = response / response.max()
        series.append(Series(lamp, delay_ns, np.maximum(share, 1e-4)))
    text = (
        f"At the middle of the floor, in steps of 1 ns. Every surface returns {_REFLECTIVITY:.0%} "
        "of the light (our choice), and the diffuser is averaged over time. As in the thesis, "
        "the tracking experiments use the line of sight only. Less than 0.0001 is drawn there."
    )
    figure = Lines("Impulse response", "delay (ns)", "share of the peak", series, log_y=True)
    return Experiment("Impulse response", text, rows, [figure])


def _map(title: str, label: str, values: Floats) -> Figure:
    return HeatMap(title, label, _TICKS_M, _TICKS_M, values.reshape(len(_TICKS_M), -1))
