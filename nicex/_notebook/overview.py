"""What the view opens with: the study, the check of its samples, and figures of the whole."""

from __future__ import annotations

from typing import Any

import xarray as xr

from nicex._findings.methods import how_traits_were_tested
from nicex._findings.study import Study
from nicex._messages import listing, printable, worded
from nicex._notebook.summary import summarise
from nicex._plots.gallery import Overview
from nicex._plots.samples import flags_of


def _check_text(study: Study, checked: xr.Dataset | None) -> str:
    if checked is None and study.tight.result.has_samples:
        return (
            f"The samples are too many to check here; call {worded('.nice.check()', '--check')} on "
            "the table."
        )
    if checked is None:
        return "A correlation matrix has no samples to check."
    flags = flags_of(checked)
    labels = checked.get_index(checked["outlier"].dims[0])
    found = [f"{flag}: {listing(labels[flags == flag])}" for flag in dict.fromkeys(flags) if flag]
    if not found:
        return "No sample is flagged as an outlier, a control or a duplicate."
    return f"Flagged, and still in the fit: {'; '.join(found)}."


def overview_data(study: Study, overview: Overview) -> dict[str, Any]:
    """Return the overview's text and figures."""
    result, checked = study.tight.result, overview.checked
    summary = summarise(result, study.label, study.tight.explanation)
    facts = {
        "Study": f"{summary.headline}. {summary.facts[0]}",
        "Prepared": result.fit.attrs.get("preparation"),
        "Decided": " ".join(result.model.decisions),
        "Samples": _check_text(study, checked),
        "Annotations": study.annotations,
        "Traits": "" if study.tight.traits is None else how_traits_were_tested(study.tight.traits),
        "Note": " ".join(summary.advice),
    }
    return {
        "facts": [[topic, printable(text)] for topic, text in facts.items() if text],
        "warnings": [*map(printable, summary.warnings)],
        "figures": [
            {
                "name": panel.name,
                "caption": printable(panel.caption),
                "inches": panel.figure.get_figwidth(),
                "svg": panel.as_bytes("svg", 200).decode(),
            }
            for panel in overview.panels
        ],
    }
