"""What every group of accessor methods shares."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from nicex._pipeline.result import Result


class Methods:
    """Holds the object that the accessor was called on."""

    def __init__(self, obj: xr.Dataset | xr.DataArray) -> None:
        self._obj = obj

    def _result(self, community: Any = None) -> Result:
        from nicex._pipeline.result import Result

        return Result(self._obj).within(community)
