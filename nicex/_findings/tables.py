"""A study's findings as tables, for the summary, the command's CSV files and the workbook."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._findings.study import LevelFindings, Study
from nicex._messages import made_unique, printable
from nicex._result import schema
from nicex._result.names import hub_names, symbol_coordinate
from nicex._result.result import Result

Tables = dict[str, pd.DataFrame]


def community_table(
    result: Result, label: Hashable | None, explained: pd.DataFrame | None
) -> pd.DataFrame:
    """Return each community's members here, its strength and its hubs, beside its `explanation`."""
    selected, result = result, result.whole
    fitted = result.sets
    columns = {
        "size": np.array([len(group) for group in result.member_lists], dtype=int),
        "mean_correlation": fitted["mean_correlation"].values,
        "p_value": fitted["p_value"].values,
        "central_members": [*map(printable, hub_names(result, label, 4).values())],
        "module": result.hosts,
        "p_tail": fitted["p_tail"].values,
        "inner": fitted["inner"].values,
    }
    tables = schema.tables_of(result.fit.coords)
    for name in dict.fromkeys([] if tables is None else tables):
        columns[f"n_{name}"] = [
            int((np.asarray(tables)[g] == name).sum()) for g in result.member_lists
        ]
    table = selected.pick(pd.DataFrame(columns, pd.Index(result.communities, name="community")))
    return table if explained is None else table.assign(**explained)


def sets_table(findings: LevelFindings, label: Hashable | None) -> pd.DataFrame:
    """Return a row per community, or per module, with its name and its shape."""
    table = community_table(findings.result, label, findings.explanation)
    table = table.assign(
        name=[findings.names[c] for c in table.index], shape=findings.topology.shapes
    )
    if findings.result.level == "module":
        table = table.drop(columns=["module", "inner"]).rename_axis("module")
    return table.reset_index()


def tidy(found: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    """Return a finding as a long table, in which `number` is the community or the module."""
    return found.to_dataframe().reset_index().rename(columns={"community": "number"})


def tested(findings: LevelFindings) -> Tables:
    """Return one level's tests of traits and of enrichment, where there are any."""
    tables = {}
    if findings.traits is not None:
        tables["traits"] = tidy(findings.traits.drop_vars("positive"))
    if findings.enrichment is not None:
        terms = findings.enrichment.rename(columns={"community": "number"})
        tables["enrichment"] = terms.assign(members=terms["members"].map("; ".join))
    return tables


def effects_table(found: dict[Hashable, xr.Dataset]) -> pd.DataFrame:
    """Stack what `effects` gave for each trait, with `group` for its level."""
    parts = {
        name: tidy(one.rename(level="group")).assign(**one.attrs).drop(columns="trait")
        for name, one in found.items()
    }
    return pd.concat(parts, names=["trait"]).reset_index("trait")


def _tested_with_levels(findings: LevelFindings) -> Tables:
    several = {name: one for name, one in findings.effects.items() if one.sizes["level"] > 2}
    return tested(findings) | ({"effects": effects_table(several)} if several else {})


def of_both_levels(study: Study, tables_of: Callable[[LevelFindings], Tables]) -> Tables:
    """Stack the levels' tidy tables, with `level` and `number` first."""
    found = {level: tables_of(findings) for level, findings in study.levels.items()}
    stacked = {}
    for name in next(iter(found.values())):
        parts = [own[name].assign(level=level) for level, own in found.items()]
        table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        stacked[name] = table[["level", "number", *table.columns.drop(["level", "number"])]]
    return stacked


def _members(study: Study) -> pd.DataFrame:
    """Return a row per feature, by module, community and kME."""
    result = study.tight.result
    columns = {"feature": result.labels.to_numpy()}
    annotations = result.annotations(result.feature)
    if (shown := symbol_coordinate(result, study.label)) in annotations:
        columns[str(shown)] = annotations.pop(shown).to_numpy()
    own: dict[str, Any] = {}
    for noun, findings in study.levels.items():
        numbers, prefix = findings.result.membership, f"{noun}_" * (findings is not study.tight)
        own[noun] = numbers
        own[f"{noun}_name"] = [findings.names.get(number, "") for number in numbers]
        own[f"{prefix}kme"] = np.where(numbers > 0, findings.loading * result.signs, np.nan)
        own[f"{prefix}part"] = findings.topology.part_names
    if "member_sign" in result.fit.coords:
        own["member_sign"] = result.fit["member_sign"].values
    table = pd.concat([pd.DataFrame(columns), pd.DataFrame(own), annotations], axis=1)
    table.columns = made_unique([*map(str, table.columns)])
    return table.iloc[result.network.display_order()]


def _eigenfeatures(study: Study) -> pd.DataFrame:
    """Return a row per sample, and a column per set."""
    parts = [
        findings.scores.to_pandas().add_prefix(f"{noun} ")
        for noun, findings in study.levels.items()
        if findings.scores is not None
    ]
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    table.insert(0, "sample", parts[0].index.to_flat_index())
    return table


def supplement(study: Study, further: Tables) -> Tables:
    """Return the workbook's tables by the name of their sheet. `further` ones are added."""
    sheets = {}
    for findings in study.levels.values():
        table = sets_table(findings, study.label)
        table.insert(1, "name", table.pop("name"))
        sheets[findings.result.plural] = table
    sheets["members"] = _members(study)
    names = {noun: findings.names for noun, findings in study.levels.items()}
    for name, table in (of_both_levels(study, _tested_with_levels) | further).items():
        if "number" in table:
            sets = zip(table["level"], table["number"], strict=True)
            table = table.copy()
            table.insert(2, "name", [names[level][number] for level, number in sets])
        sheets[name] = table
    if study.tight.scores is not None:
        sheets["eigenfeatures"] = _eigenfeatures(study)
    return {name.capitalize().replace("_", " "): table for name, table in sheets.items()}
