"""The typed form of a scenario file. Metres, seconds, hertz; z is up."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from vlp_assets.inputs.manifest.models import NAME_PATTERN, PlanPoint, Role, Section
from vlp_assets.simulation.quantities import (
    BoundedVector,
    Coordinate,
    Duration,
    NonNegative,
    Positive,
)
from vlp_assets.simulation.rigs.specs import BarometerSpec, CarrierSpec, ImuSpec, OdometrySpec

Point = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
PerLed = Annotated[
    tuple[NonNegative, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, int | float) else value),
]
Name = Annotated[str, Field(pattern=NAME_PATTERN, max_length=60)]
# TOML has no null, and `imu = false` must undo the table of a scenario that this is based on.
_OR_FALSE = BeforeValidator(lambda value: None if value is False else value)


class ScenarioRoom(Section):
    min_m: BoundedVector = (0.0, 0.0, 0.0)
    """The corner with the least x, y and z."""
    max_m: BoundedVector
    """The opposite corner."""
    reflectivity: float = Field(default=0.0, ge=0, lt=1)
    """The share of light that the walls, floor and ceiling scatter."""
    bounces: int = Field(default=1, ge=1, le=10)
    """How many reflections are followed."""
    left_handed: bool = False
    """Its axes are a mirror image of the real ones, such as north, east, up."""
    walls: tuple[tuple[PlanPoint, PlanPoint], ...] = ()
    """As in a manifest: each hides the lamps behind it, and no route passes through."""


class ScenarioReceiver(Section):
    height_m: Coordinate
    """The photodiode's z, where a route gives none."""
    direction: BoundedVector = (0.0, 0.0, 1.0)
    """Where the photodiode looks when the receiver is level."""
    fov_deg: float = Field(default=90.0, ge=1, le=90)
    """The widest angle at which light is seen."""
    area_m2: Positive = 1e-4
    """The photodiode's area."""
    filter_gain: Positive = 1.0
    """The optical filter's gain."""
    concentrator_index: float | None = Field(default=None, ge=1, le=5)
    """The concentrator's refractive index, if there is one."""
    rss_floor: NonNegative | None = None
    """A log reports weaker readings as this value."""
    tilt_sd_deg: float = Field(default=0.0, ge=0, le=30)
    """Random roll and pitch in `track` and `points` recordings."""
    height_sd_m: NonNegative = 0.0
    """Random height error in those recordings."""
    wobble_s: Positive = 1.0
    """How long a tilt or a height error lasts."""


class LampSpec(Section):
    id: Name
    """Its name. The LEDs of an access point are ID-1, ID-2, ..."""
    position_m: BoundedVector
    """Where it is."""
    kind: Literal[
        "plain", "access-point", "sectored", "25-led", "diffusing", "extreme-diffuser"
    ] = "plain"
    """The LEDs of an `access-point` or a `sectored` lamp each send their own signal."""
    direction: BoundedVector | None = None
    """Its axis. Left out: down, or into the room for the two kinds of access point."""
    leds: int | None = Field(default=None, ge=1, le=100)
    """How many LEDs an `access-point` (3 to 20) or a `sectored` lamp has."""
    span_deg: float = Field(default=90.0, gt=0, le=360)
    """The bearings that a `sectored` lamp divides."""
    diffuser_deg: float = Field(default=30.0, gt=0, le=60)
    """The standard deviation of a diffuser's offsets."""
    gain: Positive | None = None
    """Each LED's RSS at one metre on its axis."""
    power_w: Positive | None = None
    """Or its optical power: RSS is then in watts."""
    order: float | None = Field(default=None, ge=0, le=1000)
    """Each LED's Lambertian order. Left out, 1."""
    semi_angle_deg: float | None = Field(default=None, ge=2, lt=90)
    """Or the angle at which its intensity halves."""
    beam: Literal["cosine", "batwing", "downlight", "panel"] = "cosine"
    """A luminaire's shape, which multiplies the power of the cosine."""
    tilt_deg: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    """A mounting error about x and y, which the manifest does not state."""
    frequency_hz: Positive | None = None
    """Its tone in a capture."""
    frequency_step_hz: Positive | None = None
    """From each LED's tone to the next one's, in an access point."""
    code: tuple[Literal[-1, 0, 1], ...] | None = Field(default=None, max_length=4096)
    """Its chips in a code-multiplexed capture. Left out, orthogonal codes are made."""
    channel: Name | None = None
    """Lamps of one channel are read as one sum. In a capture they have one tone, in phase."""


class NoiseSpec(Section):
    sigma: PerLed = (0.0,)
    """White noise of one epoch, in RSS units: one number, or one for each LED."""
    snr_db: float | None = Field(default=None, ge=-20, le=200)
    """White noise is raised until each reading has this signal-to-noise ratio."""
    shot: bool = False
    """Shot noise, for lamps with a `power_w`."""
    thermal: bool = False
    """Thermal noise, for lamps with a `power_w`."""
    background_a: NonNegative = 740e-6
    """The current from daylight; 5100e-6 in direct sun."""
    bandwidth_hz: Positive = 640e3
    """The noise bandwidth of a log. That of a capture is half its sample rate."""
    coloured_sigma: PerLed = (0.0,)
    """First-order Gauss-Markov noise, in RSS units: one number, or one for each LED."""
    coloured_s: Positive = 5.0
    """Its correlation time."""
    random_walk: NonNegative = 0.0
    """In RSS units per root second."""
    diffuser_s: Positive = 2.0
    """The correlation time of a diffuser's offsets."""


class ShadowSpec(Section):
    blocking: float = Field(default=0.0, ge=0, le=1)
    """The chance that an access point is wholly blocked in an epoch."""
    share: float = Field(default=0.0, ge=0, le=0.9)
    """The share of a recording that lies in a lasting shadow."""
    duration_s: float = Field(default=1.5, ge=0.2, le=100_000)
    """A shadow's mean length."""
    access_points: int = Field(default=2, ge=1, le=20)
    """The most that one shadow covers."""
    passes: tuple[NonNegative, NonNegative] = (0.2, 0.7)
    """The least and the most of the light that a shadow lets through."""


class OutputSpec(Section):
    kind: Literal["rss", "connectivity", "capture"] = "rss"
    """What the recordings hold."""
    rate_hz: float = Field(default=10.0, ge=1e-3, le=1e4)
    """Epochs a second in a log. Noise and blocking are stated for such an epoch."""
    state_gains: bool = False
    """Write the true gains and orders into the manifest."""
    state_walls: bool = True
    """Write the room's `walls` into the manifest."""
    state_height: bool = True
    """Write the height into the manifest, where it is constant."""
    impulse_response_m: BoundedVector | None = None
    """Also write impulse_response.csv for a receiver at this place."""


class AdcSpec(Section):
    sample_rate_hz: float = Field(default=24_000.0, ge=100, le=1e8)
    """Samples a second."""
    bits: int = Field(default=12, ge=4, le=24)
    """The converter's resolution."""
    full_scale: Positive | None = None
    """The light at its top code, in RSS units. Left out, nothing clips."""
    low_pass_hz: Positive | None = None
    """The corner of a fourth-order Butterworth filter before it."""
    noise_codes: NonNegative = 1.0
    """White noise of one sample."""
    ambient: NonNegative = 0.0
    """Steady light, in RSS units."""
    flicker: NonNegative = 0.0
    """The amplitude of other lamps' 100 Hz flicker, in RSS units."""
    duty: float = Field(default=0.5, ge=0.05, le=0.95)
    """The share of a PWM period for which an LED is on."""
    chip_rate_hz: Positive | None = None
    """Given, the LEDs send codes in place of tones."""
    format: Literal["npy", "csv"] = "npy"
    """The captures' file type."""


class RouteSpec(Section):
    kind: Literal[
        "still", "waypoints", "straight", "s-shaped", "triangle", "sweep", "path", "grid", "scatter"
    ]
    """`grid` and `scatter` are unrelated points; the rest run in time."""
    points_m: tuple[Point, ...] | None = Field(default=None, min_length=1, max_length=100_000)
    """The place of `still`, the ends of `straight`, the corners of `triangle` or `path`."""
    times_s: tuple[NonNegative, ...] | None = None
    """When a `path` passes each point. Left out, it keeps its speed."""
    duration_s: Duration | None = None
    """Of `still` and `waypoints`, or of each point's capture in `grid` and `scatter`."""
    speed_m_s: float | None = Field(default=None, ge=1e-3, le=50)
    """Left out, 1; or the thesis's own on its `straight` and `s-shaped` paths."""
    heights_m: tuple[Coordinate, Coordinate] | None = None
    """The range of random heights in `waypoints` and `scatter`."""
    margin_m: NonNegative = 0.5
    """How far generated points keep from the walls."""
    spacing_m: Positive = 1.0
    """Between the points of `grid` or the lanes of `sweep`."""
    count: int = Field(default=100, ge=1, le=10_000_000)
    """The points of `scatter`."""
    rest_s: float = Field(default=0.0, ge=0, le=100_000)
    """A wait before moving off."""
    smooth_s: float = Field(default=0.0, ge=0, le=10)
    """Round off corners over about this time."""


class ScenarioRecording(Section):
    id: Name
    """Its name, and that of its files."""
    role: Role
    """As in a manifest."""
    route: RouteSpec
    """Where the receiver goes."""
    truth: bool = True
    """Write the true positions."""
    attitude: bool = False
    """Write the true roll, pitch and yaw."""
    lit: tuple[str, ...] | None = None
    """The LEDs that are on. Left out, all."""


class FaultSpec(Section):
    kind: Literal[
        "tone_clash",
        "tone_offset",
        "clipping",
        "dropped_samples",
        "dead_led",
        "swapped_labels",
        "moved_led",
        "clock_offset",
        "gain_drift",
        "darkness",
        "ambient_step",
        "lamps_dimmed",
        "misplaced_leds",
    ]
    """What goes wrong."""
    led: str | None = None
    """The LED that it strikes."""
    leds: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The LEDs that are dimmed together. Left out, all."""
    other: str | None = None
    """The LED whose harmonic it meets, or whose label it takes."""
    recording: str | None = None
    """The one recording that it strikes. Left out, all."""
    offset_hz: float = Field(default=25.0, ge=-1e8, le=1e8)
    """From the stated tone to the real one."""
    level: float = Field(default=0.5, gt=0, lt=1)
    """Where clipping begins, as a share of the brightest signal in the room."""
    start_s: NonNegative = 0.0
    """When samples are dropped, the LED dies, it goes dark, or a step comes."""
    end_s: Positive | None = None
    """When a step is undone. Left out, never."""
    ramp_s: NonNegative = 0.0
    """How long a step takes, each way."""
    added: float = Field(default=0.0, ge=-1e12, le=1e12)
    """What a step of ambient light adds to every reading, in RSS units."""
    factor: float = Field(default=0.5, ge=0, le=100)
    """On the light of dimmed lamps; 0 switches them off."""
    sd_m: float = Field(default=0.1, ge=0, le=10)
    """Of each lamp's real position about the stated one, along x and along y."""
    duration_s: Duration = 0.25
    """For how long samples are dropped, or it is dark."""
    shift_m: BoundedVector = (0.3, 0.0, 0.0)
    """From the stated position to the real one."""
    offset_s: float = Field(default=0.5, ge=-1e10, le=1e10)
    """How much later the truth's clock reads."""
    change: float = Field(default=-0.2, gt=-1, le=10)
    """The share by which the gain has changed at a recording's end."""


class Scenario(Section):
    name: str = Field(pattern=NAME_PATTERN, max_length=100)
    """The campaign's name."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same files."""
    room: ScenarioRoom
    receiver: ScenarioReceiver
    lamps: tuple[LampSpec, ...] = Field(min_length=1, max_length=1000)
    noise: NoiseSpec = NoiseSpec()
    shadows: ShadowSpec = ShadowSpec()
    output: OutputSpec = OutputSpec()
    adc: AdcSpec = AdcSpec()
    carrier: Annotated[CarrierSpec | None, _OR_FALSE] = None
    imu: Annotated[ImuSpec | None, _OR_FALSE] = None
    odometry: Annotated[OdometrySpec | None, _OR_FALSE] = None
    barometer: Annotated[BarometerSpec | None, _OR_FALSE] = None
    recordings: tuple[ScenarioRecording, ...] = Field(default=(), max_length=1000)
    faults: tuple[FaultSpec, ...] = Field(default=(), max_length=1000)

    def faults_of(self, kind: str, recording: str | None = None) -> list[FaultSpec]:
        """The faults of one kind that strike a recording, or every recording."""
        return [f for f in self.faults if f.kind == kind and f.recording in (None, recording)]
