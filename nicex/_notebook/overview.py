"""What the view opens with: the study, the check of its samples, and figures of the whole."""

from __future__ import annotations

from typing import Any

import xarray as xr

from nicex._findings.methods import how_traits_were_tested
from nicex._findings.study import Study
from nicex._messages import counted, listing, printable, worded
from nicex._notebook.summary import summarise
from nicex._plots.gallery import Overview
from nicex._plots.panel import DRAWING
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


def _found(study: Study) -> str:
    """Say in a sentence how many sets there are, and how much of the table they hold."""
    parts: dict[tuple[int, int], str] = {}  # modules that are just the communities count once
    for findings in study.levels.values():
        result = findings.result
        members, sets = int((result.membership > 0).sum()), len(findings.names)
        parts.setdefault(
            (members, sets), f"{members:,} form {counted(sets, result.level, result.plural)}"
        )
    result = study.tight.result
    size = f"{counted(len(result.labels), 'feature')} in {counted(result.n_samples, 'sample')}"
    if not study.tight.names:
        return f"No {result.level} stands out from chance among {size}."
    by = result.coordinate_of("contrast")
    changing = f" Their correlations differ between the groups of {by}." * bool(by)
    partial = "This page shows a part of the fit. " * (result.whole is not result)
    return printable(f"{partial}Of {size}, {', and '.join(parts.values())}.{changing}")


def key_to_terms(study: Study) -> list[list[str]]:
    """Explain the terms that the view of this study uses."""
    tight = study.tight
    terms = {
        "community": "A tight group of features that rise and fall together.",
        "module (M)": "A broad such group, which may hold communities. Either kind is a set.",
    }
    if tight.result.level == "module":
        terms = {"module (M)": "A broad group, or set, of features that rise and fall together."}
    if tight.result.options["contrast"]:
        terms["change in r"] = "How a correlation differs between the groups; sets share that."
    terms |= {
        "mean r": "The average correlation between a set's members.",
        "p": "The chance of any set so strong if the features were unrelated.",
        "kME, hub": "How closely a member follows its set, up to 1. The top tenth are hubs.",
    }
    if tight.scores is not None:
        terms["eigenfeature"] = "A set's level in each sample: its members' common pattern."
    if tight.traits is not None:
        terms["response"] = "Which way the eigenfeature goes with a trait, if q is under 0.05."
        terms["strength"] = "How closely it follows that trait, from 0 to 1."
    if tight.traits is not None or tight.enrichment is not None:
        terms["q"] = "The share of false findings to expect among those at least this clear."
    if tight.enrichment is not None:
        terms["fold"] = "How many times more of a pathway's genes a set has than by chance."
    if tight.explanation is not None:
        terms["carried by"] = "The number of samples behind a set; a third of all is usual."
        terms["due to"] = "The share of its correlation that one annotation accounts for."
    return [*map(list, terms.items())]


def overview_data(study: Study, overview: Overview) -> dict[str, Any]:
    """Return the overview's text and figures."""
    result, checked = study.tight.result, overview.checked
    summary = summarise(result, study.label, study.tight.explanation)
    facts = {
        "Prepared": result.fit.attrs.get("preparation"),
        "Decided": " ".join(result.model.decisions),
        "Samples": _check_text(study, checked),
        "Annotations": study.annotations,
        "Traits": "" if study.tight.traits is None else how_traits_were_tested(study.tight.traits),
        "Note": " ".join(summary.advice),
    }
    return {
        "found": _found(study),
        "facts": [[topic, printable(text)] for topic, text in facts.items() if text],
        "warnings": [*map(printable, summary.warnings)],
        "figures": [
            {
                "name": panel.name,
                "caption": printable(panel.caption),
                "inches": panel.figure.get_figwidth(),
                "svg": panel.as_bytes(DRAWING).decode(),
            }
            for panel in overview.panels
        ],
    }
