"""The table of error priors."""

from vlp_assets.tables.models.base import TableModel, column, number


class ErrorPriorTable(TableModel):
    """The mean error of one epoch's fix, by the access points visible. One row per layout."""

    layout: str = column("The visible access points, joined by +.", unique=True)
    access_points: int = column("How many they are.", ge=1)
    mean_error_m: float = number("Horizontal at a stated height, else in 3-D.", least=0)
    eta: float = number("The least `mean_error_m` of any layout over this one's.", least=0)
    source: str = column("What gives most of `mean_error_m`.", isin=["survey", "simulated"])
    survey_points: int = column("Surveyed points that were tried with this layout.", ge=0)
    survey_error_m: float = number("Their cross-validated mean error.", nullable=True, least=0)
    simulated_error_m: float = number("The mean error from the map and the noise.", least=0)

    class Config:
        name = "error_priors"
