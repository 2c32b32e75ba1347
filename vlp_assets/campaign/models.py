"""The typed form of campaign.toml. Metres, seconds, hertz; z is up."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

Vector = tuple[float, float, float]
Positive = Annotated[float, Field(gt=0)]
Role = Literal["static", "survey", "track", "points"]

NAME_PATTERN = r"^[A-Za-z][A-Za-z0-9_-]*$"


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class RoomSpec(Section):
    min_m: Vector
    """The corner with the least x, y and z."""
    max_m: Vector
    """The opposite corner."""


class ReceiverSpec(Section):
    height_m: float | None = None
    """The photodiode's z. Left out, the height is solved for."""
    rss_floor: float | None = None
    """A reading at this value means "this or less"."""
    rss_ceiling: float | None = None
    """A reading at this value means "this or more"."""
    fov_deg: float = Field(90.0, gt=0, le=90)
    """The widest angle off the receiver's normal at which light is seen."""


class LedSpec(Section):
    id: str
    """The LED's name, and its column in RSS logs."""
    position_m: Vector
    """Where it is."""
    frequency_hz: Positive | None = None
    """Its tone, for raw captures."""
    code: tuple[int, ...] | None = None
    """Its chips, for code-multiplexed captures."""
    gain: Positive | None = None
    """Its RSS at one metre on its axis, if known."""
    order: Annotated[float, Field(ge=0)] | None = None
    """Its Lambertian order, if known."""
    direction: Vector = (0.0, 0.0, -1.0)
    """Its axis."""
    access_point: str | None = None
    """The group of LEDs at one place that it belongs to. Left out, it is its own."""


class DemodulationSpec(Section):
    window_s: Positive | None = None
    """The length of a window. Left out, it follows from the tones."""
    hop_s: Positive | None = None
    """The step between windows. Left out, it follows from the window."""
    chip_rate_hz: Positive | None = None
    """Chips a second, where the LEDs have a `code`."""


class CalibrationSpec(Section):
    file: str | None = None
    """A calibration saved from another campaign in the same room."""


class MapSpec(Section):
    cell_m: Positive | None = None
    """The side of a map cell. Left out, it follows from the room's size."""


class Source(Section):
    """A data file and how to read it. A bare string is its path."""

    path: str
    """Relative to the campaign's folder."""
    clock_offset_s: float = 0.0
    """Added to the file's times."""

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value


class RecordingSpec(Section):
    id: str
    """The recording's name: free text."""
    role: Role
    """What it is for."""
    file: Source
    """The capture or log."""
    truth: Source | None = None
    """True positions."""
    attitude: Source | None = None
    """The receiver's roll, pitch and yaw."""
    sample_rate_hz: Positive | None = None
    """Where the file has no times."""
    height_m: float | None = None
    """Overrides the receiver's height."""
    position_m: Vector | None = None
    """The one known place where the receiver stood."""
    lit: tuple[str, ...] | None = None
    """The LEDs that were on. Left out, all were; empty for a dark recording."""
    lever_arm_m: Vector | None = None
    """From the truth marker to the photodiode, in the receiver's frame."""


class Campaign(Section):
    name: str = Field(pattern=NAME_PATTERN, max_length=100)
    """A letter, then letters, digits, - or _."""
    methods: tuple[str, ...] | None = None
    """The methods to run. Left out, all that apply."""
    room: RoomSpec
    receiver: ReceiverSpec = ReceiverSpec()
    demodulation: DemodulationSpec = DemodulationSpec()
    calibration: CalibrationSpec = CalibrationSpec()
    maps: MapSpec = MapSpec()
    leds: tuple[LedSpec, ...]
    recordings: tuple[RecordingSpec, ...] = ()
