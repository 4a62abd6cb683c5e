"""The ``.nice`` accessor. Its methods import what they need when called, so importing is quick."""

from __future__ import annotations

import xarray as xr

from nicex._accessor.findings import FindingMethods
from nicex._accessor.plot import Plots
from nicex._accessor.results import ResultMethods
from nicex._accessor.tables import TableMethods

__all__ = ["Nice", "Plots"]


@xr.register_dataarray_accessor("nice")  # type: ignore[no-untyped-call]
@xr.register_dataset_accessor("nice")  # type: ignore[no-untyped-call]
class Nice(TableMethods, ResultMethods, FindingMethods):
    """The ``.nice`` accessor of a Dataset or DataArray."""

    @property
    def plot(self) -> Plots:
        """The plots of a result, as in ``fit.nice.plot.heatmap()``."""
        return Plots(self._obj)
