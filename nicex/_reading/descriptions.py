"""What the descriptions of features say, in whichever format they came: lineages and controls."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._inputs.table import Labelled
from nicex._messages import counted, listing
from nicex._reading.tables.vocabulary import simplified

_RANKS = {"d": "domain", "k": "kingdom", "p": "phylum", "c": "class", "o": "order"}
_RANKS |= {"f": "family", "g": "genus", "s": "species"}
_RANKS |= {f"D_{k}": _RANKS[letter] for k, letter in enumerate("dpcofgs")}  # SILVA 132
_TAXON = re.compile(r"(?:^|[;|]) ?([dkpcofgs]|D_[0-6])__([^;|]*)")
#: By column, how NanoString and Olink mark the probes that measure the assay and not the sample.
_CONTROLS = {
    "codeclass": r"positive|negative|binding|purification|ligation|spikein",
    "assaytype": r"(ext|inc|amp|det)_ctrl",
    "assay": r"(extension|incubation|amplification|detection) control.*|(ext|inc|det) ctrl.*",
}


def _texts(obj: Labelled, dim: object) -> dict[str, pd.Series]:
    texts = (coord for coord in obj.coords.values() if coord.dtype.kind in "OUT")
    return {str(c.name): pd.Series(c.values).map(str) for c in texts if c.dims == (dim,)}


def with_ranks(obj: Any, dim: object) -> Any:
    """Split lineages such as 'd__Bacteria; p__Firmicutes' into ``taxonomy_phylum`` and so on."""
    for lineages in _texts(obj, dim).values():
        some = lineages[:: max(1, len(lineages) // 50)]
        if sum(len(_TAXON.findall(lineage)) > 1 for lineage in some) > len(some) / 4:
            taxa = [{_RANKS[k]: taxon.strip() for k, taxon in _TAXON.findall(x)} for x in lineages]
            ranks = pd.DataFrame(taxa).add_prefix("taxonomy_").fillna("")
            new = [rank for rank in ranks if rank not in obj.coords]
            return obj.assign_coords({rank: (dim, ranks[rank].to_numpy(object)) for rank in new})
    return obj


def without_control_probes(ds: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """Leave out the features that their own description marks as controls, and say so."""
    control = np.zeros(ds.sizes["feature"], dtype=bool)
    for name, column in _texts(ds, "feature").items():
        if marks := _CONTROLS.get("assay" if name == "feature" else simplified(name)):
            control |= column.str.fullmatch(marks, case=False).to_numpy(bool)
    if control.all() or not control.any():
        return ds, []
    names = listing(ds["feature"].values[control], 2)
    return ds.isel(feature=~control), [
        f"left out {counted(control.sum(), 'control probe')} ({names})"
    ]
