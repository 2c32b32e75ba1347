"""The table of the papers' experiments."""

from vlp_assets.tables.models.base import TableModel, column, number


class Studies(TableModel):
    """Our numbers beside the published ones. One row per case, method and metric."""

    case: str = column("The experiment's setting.")
    method: str = column("The paper's method, one of ours, or the bound.")
    metric: str = column("What was measured.")
    published: float = number("The paper's number; null where it has none.", nullable=True)
    measured: float = number("Ours; null where the method gave no result.", nullable=True)
    low: float = number("The lower end of our 95% Monte Carlo interval.", nullable=True)
    high: float = number("Its upper end; both are null for an exact number.", nullable=True)
    unit: str = column("Of the four numbers; empty for a ratio or a count.")
    note: str = column("What was fitted, or why the numbers differ.", nullable=True)

    class Config:
        name = "studies"
