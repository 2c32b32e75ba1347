"""The table of filtered channel gains."""

from vlp_assets.tables.models.base import TableModel, column, number


class ChannelGains(TableModel):
    """Filtered channel gains in track and static recordings. One row per epoch and LED."""

    recording: str = column("The recording's id.")
    epoch: int = column("As in `rss`.", ge=0)
    time_s: float = number("As in `rss`.")
    led: str = column("The LED's id.")
    channel_gain: float = number(
        "In the unit of `rss`; null before the LED's first reading.", nullable=True
    )
    sigma: float = number("Its standard deviation.", nullable=True, least=0)

    class Config:
        name = "channel_gains"
