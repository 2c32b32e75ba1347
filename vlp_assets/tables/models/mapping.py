"""Tables of the calibration and the fingerprint map."""

from vlp_assets.tables.models.base import TableModel, column, number

SOURCES = ["given", "survey", "readings", "survey+readings", "file", "nominal"]


class Calibrations(TableModel):
    """Each LED's channel, and how far readings stray from it. One row per LED."""

    led: str = column("The LED's id.", unique=True)
    source: str = column(
        "Where its values come from: the manifest (`given`), a `survey`, unlabelled `readings`, "
        "both, a calibration `file`, or nothing (`nominal`).",
        isin=SOURCES,
    )
    usable: bool = column("False for a dead LED, whose values are those common to the others.")
    gain: float = number("Its RSS at one metre on its axis.", least=0)
    order: float = number("Its Lambertian order.", least=0)
    ambient: float = number(
        "What it reads without direct light, with the walls' mean light, in the RSS's unit."
    )
    tilt_deg: float = number("The angle between its stated and its fitted axis.", least=0)
    direction_x: float = number("Its axis, a unit vector.")
    direction_y: float = number("Its axis, a unit vector.")
    direction_z: float = number("Its axis, a unit vector.")
    x_m: float = number("Its place: as stated, or as found where the readings show it elsewhere.")
    y_m: float = number("Its place: as stated, or as found where the readings show it elsewhere.")
    z_m: float = number("Its place: as stated, or as found where the readings show it elsewhere.")
    gain_sd: float = number("The standard error of `gain`.", least=0)
    order_sd: float = number("The standard error of `order`.", least=0)
    tilt_sd_deg: float = number("The standard error of its axis, in each direction.", least=0)
    sigma: float = number(
        "The noise of one epoch, with any excess that the residuals show.", least=0
    )
    noise_source: str = column(
        "Where `sigma` comes from: `noise_profiles` (`allan`), the fit's `residuals`, a "
        "calibration `file`, or nothing (`assumed`).",
        isin=["allan", "residuals", "file", "assumed"],
    )
    shot: float = number("The noise variance grows by this for each unit of RSS.", least=0)
    relative_noise: float = number("And by the square of this share of the RSS.", least=0)
    model_error: float = number("The sd of the channel's error, as a share of the RSS.", least=0)
    stray_light: float = number("The sd of its part that does not follow the RSS.", least=0)
    correlation_m: float = number("The distance over which that error changes.", least=0)
    receiver_gain_sd: float = number("The sd of the receiver's gain, as a share.", least=0)
    receiver_tilt_sd_deg: float = number("The sd of its unmeasured tilt.", least=0)
    noise_floor: float = number(
        "What it reads of noise alone; this adds to the light in quadrature.",
        nullable=True,
        least=0,
    )
    position_sd_m: float = number(
        "The standard error of its place along the least sure axis; null if taken as stated.",
        nullable=True,
        least=0,
    )
    reflectance: float = number(
        "The share of its light that the walls return; null where the readings show none.",
        nullable=True,
        least=0,
    )
    reflectance_sd: float = number("The standard error of `reflectance`.", nullable=True, least=0)
    channel: str = column(
        "The channel whose sum it adds to; null if it is read alone.", nullable=True
    )

    class Config:
        name = "calibrations"


class FingerprintMaps(TableModel):
    """The RSS that a level receiver should read. One row per cell and LED."""

    x_m: float = number("The cell's centre.")
    y_m: float = number("The cell's centre.")
    z_m: float = number("The cell's centre.")
    led: str = column("The LED's id.")
    rss: float = number("The channel's RSS plus `correction`.")
    sigma: float = number("The sd of the map's error, without the noise of a reading.", least=0)
    correction: float = number(
        "The ambient level, the walls' light, and what the survey shows beyond the channel."
    )

    class Config:
        name = "fingerprint_maps"
