"""Remove blanks and other controls, and the features that the blanks hold too."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from nicex._checking.check import Samples
from nicex._checking.marks import marked_controls
from nicex._checking.profiles import scale_of, some_samples
from nicex._checking.units import LARGEST_LOG
from nicex._inputs.table import Labelled, Table, sample_bands
from nicex._messages import argument, counted, listing, suggestion
from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES
from nicex._preparing.kinds import Step
from nicex._result.result import as_keys
from nicex._result.sample_labels import without_folders

_ABOVE_BLANKS = 3  # times their mean; the usual threshold in untargeted metabolomics


def _marked(table: Table, given: Any, option: str) -> Array:
    """Mark the samples that a list of labels, or a mask such as ``check().control``, names."""
    labels = table.data.get_index(table.sample).to_flat_index()
    if given is None:
        return np.zeros(len(labels), dtype=bool)
    if hasattr(given, "dims") and given.dtype == bool:
        given = given.get_index(given.dims[0])[given.values]
    elif isinstance(given, pd.Series) and given.dtype == bool:
        given = given.index[given]
    names = [given] if isinstance(given, str | int) else list(getattr(given, "values", given))
    if any(isinstance(name, bool | np.bool_) for name in names):
        raise TypeError(
            f"{argument(option)} takes sample labels, or a labelled mask; got plain True or False."
        )
    own, shown, wanted = as_keys(labels), as_keys(without_folders(labels)), as_keys(names)
    if len(unknown := wanted[~wanted.isin(own) & ~wanted.isin(shown)]):
        raise ValueError(
            f"{argument(option)} names {listing(unknown)}, not among the labels of "
            f"{table.sample!r}, such as {listing(labels[:3])}.{suggestion(unknown[0], labels)}"
        )
    return own.isin(wanted) | shown.isin(wanted)


def _above_blanks(table: Table, blanks: Array, specimens: Array, logged: bool) -> Array:
    """Mark the features whose mean in the specimens is clearly above that in the blanks.

    A missing value counts as 0, since it is what a clean blank gives.
    """
    weights = np.array([blanks / blanks.sum(), specimens / specimens.sum()])
    means = 0.0
    for band, block in sample_bands(table.data):
        amounts = np.exp2(block, dtype=float) if logged else block
        means = means + weights[:, band] @ np.nan_to_num(amounts).clip(0)
    in_blanks, in_specimens = np.asarray(means)
    return in_specimens >= _ABOVE_BLANKS * in_blanks


def without_marked_controls(obj: Labelled, table: Table) -> tuple[Labelled, Step] | None:
    """Drop the controls that the file or the sheet marks, but no feature; None if it marks none."""
    labels = table.data.get_index(table.sample).to_flat_index()
    if not marked_controls(labels, table.annotations(table.sample).infer_objects()).any():
        return None  # and no value has been read
    gone = labels[Samples.of(table).marked_control]
    if not 0 < len(gone) <= len(labels) - MIN_SAMPLES:
        return None
    obj, step = without_controls(obj, table, None, gone.tolist())
    line = f"Removed {counted(len(gone), 'marked blank or control', 'marked blanks and controls')}"
    return obj, step._replace(phrase=f"{line}.")


def without_controls(
    obj: Labelled, table: Table, blanks: Any, controls: Any
) -> tuple[Labelled, Step]:
    """Drop both kinds of sample; also say what was done."""
    blank, control = _marked(table, blanks, "blanks"), _marked(table, controls, "controls")
    specimens = ~(blank | control)
    if specimens.sum() < MIN_SAMPLES:
        raise ValueError(
            f"{argument('blanks')} and {argument('controls')} leave "
            f"{counted(int(specimens.sum()), 'sample')}, and {MIN_SAMPLES} are needed. Name only "
            "the samples that are no specimens."
        )
    others = counted(int((control & ~blank).sum()), "other control")
    line = f"Removed {counted(int(blank.sum()), 'blank')} and {others}"
    kept = np.ones(table.size, dtype=bool)
    if blank.any():
        some = some_samples(table.data)
        logged = scale_of(some) in ("logs", "other") and not (np.abs(some) > LARGEST_LOG).any()
        kept = _above_blanks(table, blank, specimens, logged)
        if kept.sum() < 2:
            raise ValueError(
                f"Hardly any feature is {_ABOVE_BLANKS} times higher in the specimens than in the "
                f"blanks. Check the labels in {argument('blanks')}, and use the values from before "
                "any scaling."
            )
        line += (
            f", and {counted(int((~kept).sum()), 'feature')} under {_ABOVE_BLANKS} times the "
            f"blanks' mean{' (taking the values for log2)' * logged}"
        )
    sentence = f"Blanks and controls ({(~specimens).sum():,} of the samples) were left out"
    sentence += f", as were features under {_ABOVE_BLANKS} times the blanks' mean" * (
        not kept.all()
    )
    return obj.isel({table.sample: specimens, table.feature: kept}), Step(
        f"{line}.", f"{sentence}."
    )
