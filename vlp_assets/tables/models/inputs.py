"""Tables that hold what the campaign's files say."""

from vlp_assets.tables.models.base import TableModel, column, number


class LedTable(TableModel):
    """The LEDs as the manifest states them. One row per LED."""

    led: str = column("The LED's id.", unique=True)
    access_point: str = column("The group of LEDs at one place that it belongs to.")
    x_m: float = number("Position; null where it is to be found.", nullable=True)
    y_m: float = number("Position; null where it is to be found.", nullable=True)
    z_m: float = number("Position; null where it is to be found.", nullable=True)
    frequency_hz: float = number("Its tone.", nullable=True, least=0)
    channel: str = column(
        "The channel whose sum it adds to; null if it is read alone.", nullable=True
    )

    class Config:
        name = "leds"


class Recordings(TableModel):
    """What each recording holds. One row per recording."""

    recording: str = column("The recording's id.")
    role: str = column("What it is for.", isin=["static", "survey", "track", "points"])
    kind: str = column("What the file holds.", isin=["capture", "rss", "connectivity"])
    file: str = column("Its path in the campaign's folder.")
    sha256: str = column("The file's checksum; for several files, that of their checksums.")
    start_s: float = number("The time of the first sample or row.")
    duration_s: float = number("From the first sample or row to the last.", least=0)
    sample_rate_hz: float = number("Samples or rows a second.", nullable=True, least=0)
    epochs: int = column("Rows of a log, or windows of a capture.", ge=0)

    class Config:
        name = "recordings"


class Captures(TableModel):
    """The photodiode's raw signal. One row per sample."""

    recording: str = column("The recording's id.")
    sample: int = column("Counts from 0 at `start_s`; dropped samples leave a hole.", ge=0)
    value: float = number("In the capture's unit.")

    class Config:
        name = "captures"


class Rss(TableModel):
    """Each LED's signal strength. One row per epoch and LED."""

    recording: str = column("The recording's id.")
    epoch: int = column("Counts a log's data rows, or a capture's windows, from 0.", ge=0)
    time_s: float = number("On the recording's clock; the epoch, for rows without times.")
    led: str = column("The LED's id.")
    rss: float = number("In the recording's unit; null is a missing reading.", nullable=True)

    class Config:
        name = "rss"


class Truth(TableModel):
    """Where the photodiode really was. One row per true position."""

    recording: str = column("The recording's id.")
    time_s: float = number("On the recording's clock, after any stated offset.")
    x_m: float = number("Null where the truth has a hole.", nullable=True)
    y_m: float = number("Null where the truth has a hole.", nullable=True)
    z_m: float = number("Null where the truth gives no height.", nullable=True)

    class Config:
        name = "truth"


class Attitudes(TableModel):
    """How the receiver was turned: yaw about z, then pitch, then roll. One row per sample."""

    recording: str = column("The recording's id.")
    time_s: float = number("On the recording's clock, after any stated offset.")
    roll_deg: float = number("About the receiver's x axis.")
    pitch_deg: float = number("About its y axis.")
    yaw_deg: float = number("About the room's z axis.")

    class Config:
        name = "attitudes"
