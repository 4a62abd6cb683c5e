"""The tables that ``nicex fit`` writes."""

from __future__ import annotations

import argparse

import pandas as pd
import xarray as xr

from nicex._findings.story import Questions, Story, both_levels
from nicex._notebook.summary import community_table
from nicex._result.result import Result


def _long(found: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    return found.to_dataframe().reset_index().rename(columns={"community": "number"})


def _findings(story: Story, arguments: argparse.Namespace) -> dict[str, pd.DataFrame]:
    """Give one level's tidy tables, in which `number` is the community or the module."""
    result, nice = story.result, story.result.fit.nice
    order = result.network.display_order()
    order = order[result.membership[order] > 0]
    members = {"number": result.membership, "feature": result.labels}
    members |= {
        "label": result.names(),
        "loading": result.network.loading,
        "module": result.modules,
    }
    tables = {"members": pd.DataFrame(members).iloc[order]}
    if story.scores is not None:
        tables["eigenfeatures"] = _long(story.scores.reset_coords(drop=True))
    if story.traits is not None:
        tables["traits"] = _long(story.traits)
    if story.enrichment is not None:
        terms = story.enrichment.rename(columns={"community": "number"})
        tables["enrichment"] = terms.assign(members=terms["members"].map("; ".join))
    if arguments.effects:
        found = {
            name: nice.effects(name, covariates=arguments.trait_covariates)
            for name in arguments.effects
        }
        # The column `level` says whether the row is of a community or of a module.
        parts = {name: _long(one.rename(level="group")) for name, one in found.items()}
        tables["effects"] = pd.concat(parts, names=["trait"]).reset_index("trait")
    if by := arguments.compare or arguments.contrast:
        tables["comparison"] = _long(nice.compare(by))
    if arguments.survival:
        tables["survival"] = _long(nice.survival(*arguments.survival))
    return tables


def result_tables(
    fit: xr.Dataset, asked: Questions, arguments: argparse.Namespace
) -> dict[str, pd.DataFrame]:
    """Give each table by the name of its file."""
    stories = both_levels(Result(fit), None, asked)
    tables = {"nodes": fit.nice.nodes().reset_index()}
    if arguments.feature_traits is not None:
        tests = fit.nice.feature_traits(
            arguments.feature_traits or asked.traits, covariates=asked.covariates
        )
        tables["feature_traits"] = tests.to_dataframe().reset_index()
    for level, file in (("community", "communities"), ("module", "modules")):
        story = stories[level]
        table = community_table(story.result, None, story.explanation)
        table = table.assign(name=[story.names[c] for c in table.index]).reset_index()
        tables[file] = (
            table
            if level == "community"
            else table.drop(columns="module").rename(columns={"community": "module"})
        )
    found = {level: _findings(story, arguments) for level, story in stories.items()}
    for name in found["community"]:
        parts = [own[name].assign(level=level) for level, own in found.items()]
        table = pd.concat([part for part in parts if len(part)] or parts[:1])
        tables[name] = table[["level", "number", *table.columns.drop(["level", "number"])]]
    return tables
