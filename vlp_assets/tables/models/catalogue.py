"""Every table's model, without importing the stages that fill them."""

import pkgutil
from functools import cache
from importlib import import_module

from vlp_assets.tables import models
from vlp_assets.tables.models.base import TableModel, table_name


@cache
def table_models() -> dict[str, type[TableModel]]:
    """By the table's name."""
    modules = (f"{models.__name__}.{found.name}" for found in pkgutil.iter_modules(models.__path__))
    return {
        table_name(value): value
        for module in modules
        for value in vars(import_module(module)).values()
        if isinstance(value, type) and TableModel in value.__bases__
    }
