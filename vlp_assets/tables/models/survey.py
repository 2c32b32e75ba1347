"""The survey: the only way by which true positions reach a calibration or an estimator."""

from vlp_assets.tables.models.base import TableModel, column, number


class SurveyPoints(TableModel):
    """The readings of `survey` recordings at their known positions. One row per point and LED."""

    recording: str = column("The recording's id.")
    point: int = column("Counts the campaign's survey points from 0.", ge=0)
    time_s: float = number("Null for unrelated points.", nullable=True)
    x_m: float = number("The photodiode's true position.")
    y_m: float = number("The photodiode's true position.")
    z_m: float = number("The photodiode's true position.")
    normal_x: float = number("The receiver's measured normal; null without one.", nullable=True)
    normal_y: float = number("The receiver's measured normal; null without one.", nullable=True)
    normal_z: float = number("The receiver's measured normal; null without one.", nullable=True)
    led: str = column("The LED's id.")
    rss: float = number("The median, for a recording made at one place.", nullable=True)

    class Config:
        name = "survey_points"
