"""Significant communities and network-guided correlation for labelled tables.

Importing registers the ``.nice`` accessor on xarray's Dataset and DataArray. Everything else is
loaded on first use.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from nicex import _accessor  # noqa: F401
from nicex._messages import NiceWarning
from nicex._options import PAPER
from nicex._version import __version__ as __version__

if TYPE_CHECKING:
    from nicex import baselines, datasets
    from nicex._covariance import NICECovariance
    from nicex._estimator import NICE
    from nicex._reading.convert import from_anndata, from_pandas
    from nicex._reading.read import read
    from nicex._reading.sheets.join import join
    from nicex._store.saving import load

__all__ = [
    "NICE",
    "PAPER",
    "NICECovariance",
    "NiceWarning",
    "baselines",
    "datasets",
    "from_anndata",
    "from_pandas",
    "join",
    "load",
    "read",
]

_HOMES = {
    "NICE": "_estimator",
    "NICECovariance": "_covariance",
    "from_anndata": "_reading.convert",
    "from_pandas": "_reading.convert",
    "join": "_reading.sheets.join",
    "load": "_store.saving",
    "read": "_reading.read",
}


def __getattr__(name: str) -> Any:
    if name in ("baselines", "datasets"):
        return importlib.import_module(f"nicex.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"nicex.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'nicex' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def load_ipython_extension(shell: Any) -> None:
    """Make results display as their summary: ``%load_ext nicex``."""
    from nicex._notebook import extension

    extension.load(shell)


def unload_ipython_extension(shell: Any) -> None:
    """Undo ``%load_ext nicex``."""
    from nicex._notebook import extension

    extension.unload(shell)
