"""Tables that describe the noise of each LED's RSS."""

from typing import Any

from vlp_assets.tables.models.base import TableModel, column, number

SOURCES = ["static", "still", "dark"]


def _size(description: str) -> Any:
    return number(description, nullable=True, least=0)


class AllanCurves(TableModel):
    """The Allan family of the RSS at rest, with 68.3% intervals. One row per LED and tau."""

    recording: str = column("The recording's id.")
    led: str = column("The LED's id.")
    source: str = column(
        "`static`: a static recording. `still`: a stretch at rest in another recording. "
        "`dark`: a static recording with this LED off.",
        isin=SOURCES,
    )
    level: float = number("The LED's mean RSS.")
    factor: int = column("The epochs averaged.", ge=1)
    tau_s: float = number("The averaging time.", least=0)
    deviation: float = number("The overlapping Allan deviation, in the RSS's unit.", least=0)
    lower: float = number("The lower end of its interval.", least=0)
    upper: float = number("The upper end of its interval.", least=0)
    terms: int = column("The squared differences averaged.", ge=1)
    degrees_of_freedom: float = number("The independent terms that they are worth.", least=0)
    adev: float = _size("The Allan deviation without overlap; null where it has no term.")
    adev_lower: float = _size("The lower end of its interval.")
    adev_upper: float = _size("The upper end of its interval.")
    mdev: float = _size("The modified Allan deviation; null where it has no term.")
    mdev_lower: float = _size("The lower end of its interval.")
    mdev_upper: float = _size("The upper end of its interval.")
    hdev: float = _size("The Hadamard deviation; null where it has no term.")
    hdev_lower: float = _size("The lower end of its interval.")
    hdev_upper: float = _size("The upper end of its interval.")
    ohdev: float = _size("The overlapping Hadamard deviation; null where it has no term.")
    ohdev_lower: float = _size("The lower end of its interval.")
    ohdev_upper: float = _size("The upper end of its interval.")

    class Config:
        name = "allan_curves"


class NoiseProfiles(TableModel):
    """The noise terms fitted to the Allan curves. One row per LED."""

    led: str = column("The LED's id.", unique=True)
    source: str = column(
        "As in `allan_curves`; `none` where no recording shows this LED at rest.",
        isin=[*SOURCES, "none"],
    )
    recording: str = column("The longest recording behind the fit.", nullable=True)
    level: float = number("The mean RSS at which the noise was measured.", nullable=True)
    sigma: float = _size("The standard deviation of one epoch.")
    white_noise: float = _size("N, in RSS x sqrt(s): a deviation of N / sqrt(tau).")
    bias_instability: float = _size("B, in RSS: a deviation of 0.664 B.")
    random_walk: float = _size("K, in RSS / sqrt(s): a deviation of K sqrt(tau / 3).")
    white_noise_identifiable: bool = column("False, with a null term, if the curve lacks it.")
    bias_instability_identifiable: bool = column("False, with a null term, if the curve lacks it.")
    random_walk_identifiable: bool = column("False, with a null term, if the curve lacks it.")

    class Config:
        name = "noise_profiles"
