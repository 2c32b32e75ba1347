"""Tables of estimated positions, and of what the user should know about them."""

from vlp_assets.tables.models.base import TableModel, column, number


class Trajectories(TableModel):
    """Estimated positions with their covariance. One row per epoch and method."""

    recording: str = column("The recording's id.")
    method: str = column("The method's name.")
    epoch: int = column("As in `rss`.", ge=0)
    time_s: float = number("As in `rss`.")
    x_m: float = number("Null where the method has no position.", nullable=True)
    y_m: float = number("Null where the method has no position.", nullable=True)
    z_m: float = number("The stated height, or the solved one.", nullable=True)
    vx_m_s: float = number("Null for methods that locate each epoch alone.", nullable=True)
    vy_m_s: float = number("Null for methods that locate each epoch alone.", nullable=True)
    vz_m_s: float = number("Null for methods that locate each epoch alone.", nullable=True)
    cov_xx_m2: float = number("Variance of x.", nullable=True, least=0)
    cov_xy_m2: float = number("Covariance of x and y.", nullable=True)
    cov_yy_m2: float = number("Variance of y.", nullable=True, least=0)
    cov_zz_m2: float = number("Variance of z; 0 at a stated height.", nullable=True, least=0)
    layout: str = column("The access points visible in this epoch, as in `error_priors`.")
    hdop: float = number(
        "Horizontal dilution of precision, in metres per RSS unit; null where singular.",
        nullable=True,
        least=0,
    )
    bound_m: float = number(
        "`hdop` times the noise: the least RMS error of one epoch's fix.", nullable=True, least=0
    )
    cov_xz_m2: float = number("Covariance of x and z; 0 at a stated height.", nullable=True)
    cov_yz_m2: float = number("Covariance of y and z; 0 at a stated height.", nullable=True)
    roll_deg: float = number("As in `attitudes`, but estimated; null where unknown.", nullable=True)
    pitch_deg: float = number("Likewise.", nullable=True)
    yaw_deg: float = number("Likewise.", nullable=True)

    class Config:
        name = "trajectories"


class Findings(TableModel):
    """Faults in the campaign, and what the pipeline chose. One row per finding."""

    recording: str = column("Null where it concerns the whole campaign.", nullable=True)
    led: str = column("Null where it concerns no one LED.", nullable=True)
    kind: str = column("A fixed name for this kind of finding.")
    severity: str = column("A warning is a fault.", isin=["info", "warning"])
    message: str = column("What was found.")
    mend: str = column("What to do about it.", nullable=True)
    start_s: float = number("Where it begins, on the recording's clock.", nullable=True)
    end_s: float = number("Where it ends.", nullable=True)
    value: float = number("Its size, in the unit that the message gives.", nullable=True)

    class Config:
        name = "findings"


class Checks(TableModel):
    """Whether the positions and scores can be trusted. One row per recording and check."""

    recording: str = column("Null where it concerns the whole campaign.", nullable=True)
    check: str = column("The check's name.")
    state: str = column(
        "`failed`: look before you trust the result.", isin=["passed", "failed", "not_run"]
    )
    message: str = column("What was found, with the mend if it failed; or why it did not run.")

    class Config:
        name = "checks"
