"""Tables that describe a raw capture's signal."""

from vlp_assets.tables.models.base import TableModel, column, number


class Spectra(TableModel):
    """Each raw capture's spectrum, averaged over its length. One row per frequency."""

    recording: str = column("The recording's id.")
    frequency_hz: float = number("Where the strongest line of a narrow band lies.", least=0)
    amplitude: float = number("Of a sine at that frequency, in the capture's unit.", least=0)

    class Config:
        name = "spectra"
