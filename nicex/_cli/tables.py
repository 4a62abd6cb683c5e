"""The tables that ``nicex fit`` writes."""

from __future__ import annotations

import argparse
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd
import xarray as xr

from nicex._findings.compare import Groups, compare
from nicex._findings.enrichment import check_sets
from nicex._findings.methods import FollowUps
from nicex._findings.study import LevelFindings, Study
from nicex._findings.survival import outcome_to_model, survival
from nicex._findings.tables import Tables, effects_table, of_both_levels, sets_table, tested, tidy
from nicex._findings.traits.chosen import Chosen, Question
from nicex._findings.traits.coding import UntestableError
from nicex._findings.traits.effects import Levels, effects
from nicex._findings.traits.table import feature_traits
from nicex._result.annotated import Annotated

TABLES = (
    "nodes communities modules members eigenfeatures traits enrichment effects comparison survival "
    "feature_traits edges"
).split()


def _usual(findings: LevelFindings) -> Tables:
    result = findings.result
    order = result.network.display_order()
    members = {
        "number": result.membership,
        "feature": result.labels,
        "label": result.names(),
        "kme": findings.loading * result.signs,
        "module": result.modules,
        "part": findings.topology.parts,
    }
    tables = {"members": pd.DataFrame(members).iloc[order[result.membership[order] > 0]]}
    if findings.scores is not None:
        tables["eigenfeatures"] = tidy(findings.scores.reset_coords(drop=True))
    return tables | tested(findings)


def usual_tables(study: Study) -> Tables:
    """Return the tables of every run, by the name of their file."""
    tables = {"nodes": study.tight.result.nodes().reset_index()}
    tables |= {
        findings.result.plural: sets_table(findings, None) for findings in study.levels.values()
    }
    return tables | of_both_levels(study, _usual)


def _of_features(asked: FollowUps, arguments: argparse.Namespace) -> Question:
    return replace(asked.question, traits=arguments.feature_traits or asked.traits)


def _asked(asked: FollowUps, arguments: argparse.Namespace, findings: LevelFindings) -> Tables:
    result, tables = findings.result, {}
    if arguments.effects:
        found = {
            name: effects(
                result, Levels.of(result, name, asked.covariates, asked.reference), findings.scores
            )
            for name in arguments.effects
        }
        tables["effects"] = effects_table(found)
    if by := arguments.compare or arguments.contrast:
        tables["comparison"] = tidy(compare(result, Groups.of(result, by)))
    if arguments.survival:
        time, event = arguments.survival
        tables["survival"] = tidy(survival(result, time, event, None))
    return tables


def check_requests(known: Annotated, asked: FollowUps, arguments: argparse.Namespace) -> list[str]:
    """Refuse, before the fit, what could not be answered after it. Name the tables to come."""
    tables = ["nodes", "communities", "modules", "members", "edges"]
    if known.has_samples or asked.traits is not None or asked.covariates:
        tables.append("eigenfeatures")
        try:
            Chosen.of(known, asked.question)
            tables.append("traits")
        except UntestableError:
            if asked.traits is not None:
                raise
    if asked.sets is not None:
        check_sets(known, asked.sets, asked.on)
        tables.append("enrichment")
    for name in arguments.effects or ():
        Levels.of(known, name, asked.covariates, asked.reference)
        tables.append("effects")
    if by := arguments.compare or arguments.contrast:
        Groups.of(known, by)
        tables.append("comparison")
    if arguments.survival:
        time, event = arguments.survival
        outcome_to_model(known, time, event, None)
        tables.append("survival")
    if arguments.feature_traits is not None:
        Chosen.of(known, _of_features(asked, arguments))
        tables.append("feature_traits")
    return tables


class FeatureTests(NamedTuple):
    """Each feature's tests against traits, where they are wanted."""

    for_table: xr.Dataset | None
    for_network: xr.Dataset | None

    @classmethod
    def of(cls, study: Study, arguments: argparse.Namespace) -> FeatureTests:
        """Run the tests, once if both want the same."""
        result, asked = study.tight.result, study.asked
        table = network = None
        if arguments.feature_traits is not None:
            table = feature_traits(result, _of_features(asked, arguments))
        # Testing each feature would load all of a table that was too large to hold.
        if asked.traits and not result.streamed:
            is_same = table is not None and _of_features(asked, arguments) == asked.question
            network = table if is_same else feature_traits(result, asked.question)
        return cls(table, network)


def asked_tables(study: Study, arguments: argparse.Namespace, tests: xr.Dataset | None) -> Tables:
    """Return the tables that flags ask for. `tests` are the features', if those are among them."""
    tables = of_both_levels(study, partial(_asked, study.asked, arguments))
    if tests is not None:
        tables["feature_traits"] = tests.drop_vars("positive").to_dataframe().reset_index()
    return tables
