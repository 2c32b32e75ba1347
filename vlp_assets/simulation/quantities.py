"""The ranges that a scenario's numbers must keep to."""

from typing import Annotated

from pydantic import Field

Coordinate = Annotated[float, Field(ge=-1e4, le=1e4)]
BoundedVector = tuple[Coordinate, Coordinate, Coordinate]
Positive = Annotated[float, Field(ge=1e-15, le=1e15)]
NonNegative = Annotated[float, Field(ge=0, le=1e15)]
Duration = Annotated[float, Field(ge=1e-3, le=100_000)]
