"""The clashes among a manifest's tones, and a set without any."""

from dataclasses import dataclass

from vlp_assets.inputs.manifest.models import Campaign, modulation_of
from vlp_assets.signal.tones import find_clashes, propose_tones

# A recording's rate below this is that of an RSS log, not of a capture.
_LEAST_CAPTURE_HZ = 500.0


@dataclass(frozen=True)
class TonePlan:
    sample_rate_hz: float | None  # None: aliases cannot be judged
    stated_hz: dict[str, float | None]  # by LED or channel
    clashes: list[str]
    proposed_hz: dict[str, float] | None  # None: the band has no room for so many


def plan_tones(campaign: Campaign, sample_rate_hz: float | None) -> TonePlan | None:
    """None for LEDs that are told apart by codes, or where nothing speaks of tones."""
    if sample_rate_hz is None:
        rates = (recording.sample_rate_hz or 0.0 for recording in campaign.recordings)
        sample_rate_hz = min((rate for rate in rates if rate >= _LEAST_CAPTURE_HZ), default=None)
    sent = {name: modulation_of(leds) for name, leds in campaign.signals.items()}
    stated_hz = {name: tone_hz for name, (tone_hz, code) in sent.items() if code is None}
    if not stated_hz or not (sample_rate_hz or any(stated_hz.values())):
        return None
    clashes, sampled_hz = [], {}
    for name, tone_hz in stated_hz.items():
        if tone_hz and sample_rate_hz and tone_hz >= sample_rate_hz / 2:
            clashes.append(f"The tone of {name}, {tone_hz:g} Hz, is not below half the sample rate")
        elif tone_hz:
            sampled_hz[name] = tone_hz
    found = find_clashes(list(sampled_hz.values()), sample_rate_hz, campaign.demodulation.window_s)
    # Two tones that are too close clash both ways.
    found = [clash for clash in found if clash.order > 1 or clash.aggressor < clash.victim]
    clashes += [clash.describe(list(sampled_hz)) for clash in found]
    if not clashes and len(sampled_hz) == len(stated_hz):
        return TonePlan(sample_rate_hz, stated_hz, [], sampled_hz)
    tones = propose_tones(len(stated_hz), sample_rate_hz, [sampled_hz.get(n) for n in stated_hz])
    proposed_hz = None if tones is None else dict(zip(stated_hz, tones.tolist(), strict=True))
    return TonePlan(sample_rate_hz, stated_hz, clashes, proposed_hz)
