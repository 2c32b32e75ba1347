"""Tables that say how good the positions are, and how good they could be."""

from vlp_assets.tables.models.base import TableModel, column, number


class Errors(TableModel):
    """Estimate less truth. One row per scored position and method."""

    recording: str = column("The recording's id.")
    method: str = column("The method's name.")
    epoch: int = column("As in `rss`.", ge=0)
    time_s: float = number("As in `rss`.")
    dx_m: float = number("Estimate less truth.")
    dy_m: float = number("Estimate less truth.")
    dz_m: float = number("Null where the truth gives no height.", nullable=True)
    mahalanobis: float = number(
        "The horizontal error in units of its covariance; the 95% ellipse lies at 2.448.",
        nullable=True,
        least=0,
    )
    bound_m: float = number("As in `trajectories`, at the true position.", nullable=True, least=0)

    class Config:
        name = "errors"


class Accuracy(TableModel):
    """Errors in sum, horizontal unless said. One row per recording with truth and method."""

    recording: str = column("The recording's id.")
    method: str = column("The method's name.")
    epochs: int = column("The recording's epochs.", ge=0)
    scored: int = column("Epochs with both a position and truth.", ge=0)
    availability: float = number("The share of the epochs that have a position.", least=0)
    mean_m: float = number("Mean error; null if nothing was scored.", nullable=True, least=0)
    rmse_m: float = number("Root mean square error.", nullable=True, least=0)
    median_m: float = number("Median error.", nullable=True, least=0)
    p75_m: float = number("75th percentile.", nullable=True, least=0)
    p95_m: float = number("95th percentile.", nullable=True, least=0)
    max_m: float = number("Largest error.", nullable=True, least=0)
    mean_vertical_m: float = number("Mean size of the error in z.", nullable=True, least=0)
    rmse_vertical_m: float = number("Root mean square error in z.", nullable=True, least=0)
    mean_3d_m: float = number("Mean error in three dimensions.", nullable=True, least=0)
    rmse_3d_m: float = number("Its root mean square.", nullable=True, least=0)
    inside_95: float = number(
        "The share of true positions inside the 95% ellipse; null without a covariance.",
        nullable=True,
        least=0,
    )
    bound_m: float = number("The median Cramér-Rao bound of one epoch.", nullable=True, least=0)
    error_over_bound: float = number(
        "Root mean square of each error over its bound: 1 for the best one-epoch fix.",
        nullable=True,
        least=0,
    )
    aligned_mean_m: float = number(
        "Mean error after the least-squares turn and shift of the truth in the plane. No other "
        "score is aligned. Null for fewer than three positions.",
        nullable=True,
        least=0,
    )

    class Config:
        name = "accuracy"


class DopMaps(TableModel):
    """What the geometry and the noise allow, with nothing shadowed. One row per cell."""

    x_m: float = number("The cell's centre.")
    y_m: float = number("The cell's centre.")
    z_m: float = number("The receiver's height.")
    visible_leds: int = column("LEDs that reach the cell above the receiver's floor.", ge=0)
    hdop: float = number(
        "Horizontal dilution of precision, in metres per RSS unit; null where singular.",
        nullable=True,
        least=0,
    )
    vdop: float = number("Vertical DOP; 0 at a stated height.", nullable=True, least=0)
    pdop: float = number("DOP in three dimensions.", nullable=True, least=0)
    bound_m: float = number(
        "`hdop` times the noise: the least RMS error of one epoch's fix.", nullable=True, least=0
    )

    class Config:
        name = "dop_maps"
