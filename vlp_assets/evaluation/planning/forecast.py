"""What a layout promises before anything is recorded."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.evaluation.planning.ambiguity import twins
from vlp_assets.evaluation.planning.coverage import (
    ExtraLed,
    best_extra_led,
    hdop_map,
    hdop_with_each_blocked,
    with_extra_led,
)
from vlp_assets.evaluation.planning.setup import Setup, setup_of
from vlp_assets.evaluation.planning.tones import TonePlan, plan_tones
from vlp_assets.inputs.manifest.models import Campaign


@dataclass(frozen=True)
class Figures:
    """A map in sum. All but `coverage` are over the cells with a fix, and None if unknown."""

    coverage: float  # the share of the floor with a fix
    median_hdop: float | None
    median_bound_m: float | None
    p95_bound_m: float | None
    rmse_m: float | None  # of the best one-epoch fix, at a place picked at random

    @classmethod
    def of(cls, hdop: Floats, noise: float | None) -> "Figures":
        known = hdop[np.isfinite(hdop)]
        if len(known) == 0:
            return cls(0.0, None, None, None, None)
        median, p95 = np.quantile(known, [0.5, 0.95]).tolist()
        sizes = (median, p95, float(np.sqrt(np.mean(known**2))))
        return cls(len(known) / len(hdop), median, *(noise and noise * size for size in sizes))


@dataclass(frozen=True)
class LayoutForecast:
    """One set of LEDs, judged at each of the N cells."""

    hdop: Floats  # (N,) NaN where there is no fix
    twin_m: Floats  # (N, 3) another place with the same readings; NaN where there is none
    figures: Figures

    @classmethod
    def of(cls, setup: Setup) -> "LayoutForecast":
        hdop, twin_m = hdop_map(setup), np.full((len(setup.grid.centres()), 3), np.nan)
        twin_m[np.isfinite(hdop)] = twins(setup, setup.grid.centres()[np.isfinite(hdop)])
        return cls(hdop, twin_m, Figures.of(hdop, setup.noise))

    @property
    def ambiguous(self) -> float:
        """The share of the floor whose fix has a twin."""
        return float(np.isfinite(self.twin_m[:, 0]).mean())

    def summary(self) -> dict[str, Any]:
        return {**asdict(self.figures), "ambiguous": self.ambiguous}


@dataclass(frozen=True)
class Forecast:
    setup: Setup
    notes: list[str]  # what had to be assumed
    layout: LayoutForecast
    blocked: dict[str, Figures]  # by the LED that is blocked, the most needed first
    worst_blocked_hdop: Floats  # (N,) with whichever LED is worst to lose at that cell
    extra: tuple[ExtraLed, LayoutForecast] | None  # the best further LED, and the layout with it
    tones: TonePlan | None

    @property
    def channels(self) -> dict[str, str] | None:
        """By LED, where they have any."""
        leds = self.setup.channel.leds
        return dict(zip(leds.ids, leds.channels, strict=True)) if leds.channels else None

    @property
    def worst_blocked(self) -> Figures:
        return Figures.of(self.worst_blocked_hdop, self.setup.noise)

    def summary(self) -> dict[str, Any]:
        """As JSON values."""
        extra = None
        if self.extra is not None:
            place_m = self.extra[0].position_m.round(3).tolist()
            extra = {"position_m": place_m, **self.extra[1].summary()}
        return {
            "height_m": self.setup.height_m,
            "solve_height": self.setup.solve_height,
            "noise": self.setup.noise,
            **self.layout.summary(),
            "any_led_blocked": asdict(self.worst_blocked),
            "blocked": [{"led": led, **asdict(figures)} for led, figures in self.blocked.items()],
            "extra_led": extra,
            "tones": self.tones and asdict(self.tones),
            "channels": self.channels,
            "notes": self.notes,
        }


def forecast(
    campaign: Campaign, noise: float | None = None, sample_rate_hz: float | None = None
) -> Forecast:
    """`noise` is the standard deviation of one epoch's RSS. No recording is opened."""
    setup, notes = setup_of(campaign, noise)
    without = hdop_with_each_blocked(setup)
    blocked = {
        led: Figures.of(hdop, setup.noise)
        for led, hdop in zip(setup.channel.signals.names, without.T, strict=True)
    }
    order = sorted(
        blocked, key=lambda led: (blocked[led].coverage, -(blocked[led].median_hdop or 0))
    )
    extra = best_extra_led(setup)
    return Forecast(
        setup=setup,
        notes=notes,
        layout=LayoutForecast.of(setup),
        blocked={led: blocked[led] for led in order},
        worst_blocked_hdop=without.max(axis=1),
        extra=(extra, LayoutForecast.of(with_extra_led(setup, extra.position_m)))
        if extra
        else None,
        tones=plan_tones(campaign, sample_rate_hz),
    )
