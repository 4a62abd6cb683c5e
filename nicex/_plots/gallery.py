"""The main figures of a study, chosen without the user: for the report and for the command."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nicex._checking.check import check, fitted_samples
from nicex._findings.explain import NOTABLE_SHARE
from nicex._findings.study import LevelFindings, Study
from nicex._findings.traits.coding import MOST_GROUPS
from nicex._plots import community, effects, enrichment, grids
from nicex._plots.canvas import COLUMN
from nicex._plots.matrices import heatmap
from nicex._plots.network import network
from nicex._plots.panel import Panel
from nicex._plots.samples import samples
from nicex._plots.traits import trait_grid

#: The names of all panels.
PANELS = (
    "samples traits modules groups enrichment heatmap network members effects eigenfeature".split()
)

_GROUPS = 5, MOST_GROUPS  # of a trait such as the cell type, which gets a grid of its own
_TERMS, _MEMBERS = 12, 30


def _axes(width: float, height: float) -> Axes:
    return Figure((width, height), layout="compressed").subplots()


def _panel(name: str, ax: Axes, caption: str) -> Panel:
    assert isinstance(ax.figure, Figure)
    return Panel(name, ax.figure, caption)


def _cell_type(findings: LevelFindings) -> Hashable | None:
    """Return the trait of many groups that accounts for most communities, if there is one."""
    if findings.explanation is None or findings.traits is None:
        return None
    due = findings.explanation.query(f"share >= {NOTABLE_SHARE}")["coordinate"].value_counts()
    kinds = findings.traits["kind"].to_series().str.extract(r"^(\d+) groups$")[0].astype(float)
    many = {str(name): name for name in kinds.index[kinds.between(*_GROUPS)]}
    return next((many[name] for name in due.index if name in many), None)


def _overview_panels(study: Study, checked: xr.Dataset | None) -> Iterator[Panel]:
    tight, broad = study.tight, study.broad
    if checked is not None:
        ax = samples(checked, _axes(COLUMN, 2.7), None)
        yield _panel("samples", ax, "The samples as fitted. Flagged ones are marked and named.")
    if broad.traits is not None and len(broad.names):
        ax = trait_grid(broad.result, broad.traits, broad.chosen, _axes, broad.names)
        caption = f"The correlation of each {broad.result.level}'s eigenfeature with each trait."
        yield _panel("traits", ax, caption)
    if broad.scores is not None and len(broad.names) > 1:
        ax = _axes(*grids.modules_size(len(broad.names)))
        grids.modules(broad.result.whole_modules(), ax, broad.names)
        yield _panel("modules", ax, "How the modules' eigenfeatures correlate with each other.")
    if (by := _cell_type(tight)) is not None:
        ax = grids.groups(
            tight.result, by, _axes(*grids.groups_size(len(tight.names))), tight.names
        )
        yield _panel("groups", ax, f"The mean eigenfeature in each group of {by}.")
    if tight.enrichment is not None and len(enrichment.significant(tight.enrichment)):
        ax = _axes(*enrichment.size(tight.enrichment, _TERMS))
        enrichment.enrichment(tight.result, tight.enrichment, _TERMS, ax, tight.hubs)
        yield _panel("enrichment", ax, "The known sets that are most enriched.")


@dataclass(frozen=True)
class Overview:
    """The check of the fitted samples, and the figures of the whole study."""

    checked: xr.Dataset | None  #: None for a matrix, and for a streamed table, which takes a pass
    panels: list[Panel]
    matrix: Panel

    @classmethod
    def of(cls, study: Study) -> Overview:
        """Check and draw."""
        result, checked = study.tight.result, None
        if result.has_samples and not result.streamed:
            checked = check(fitted_samples(result))
        ax = heatmap(result, _axes(COLUMN, 3.2), True, study.label, edges_only=False)
        matrix = _panel("heatmap", ax, f"The correlation, ordered by {result.level}.")
        return cls(checked, list(_overview_panels(study, checked)), matrix)


def paper_panels(study: Study, preferred: Sequence[Hashable] = ()) -> Iterator[Panel]:
    """Return the figures of the community that follows a trait best.

    That trait is one of those `preferred`, if any of them was tested.
    """
    findings, label = study.tight, study.label
    if not findings.names:
        return
    place, trait, tests = 0, None, findings.traits
    drawable = None if tests is None else tests.isel(trait=tests["kind"].values != "interaction")
    if drawable is not None and not drawable["p_value"].isnull().all():
        p = drawable["p_value"].values
        asked = drawable.get_index("trait").isin(preferred)
        p = p if np.isnan(p[:, asked]).all() else np.where(asked, p, np.nan)
        place, column = map(int, np.unravel_index(np.nanargmin(p), p.shape))
        trait = drawable["trait"].values.tolist()[column]
    number = int(findings.result.communities[place])
    one = findings.result.select_communities(number)
    name = findings.names[number]
    ax = network(one, _axes(COLUMN, COLUMN), 5000, 3, label)
    yield _panel("network", ax, "Each member's strongest edges.")
    if findings.scores is None:
        return
    ax = _axes(*community.members_size(min(len(one.labels), _MEMBERS)))
    tested = [] if drawable is None else drawable["trait"].values.tolist()
    above = community.best_traits(one, findings.scores.sel(community=[number]), tested)
    ax = community.members(one, ax, above, _MEMBERS, label, name)
    yield _panel("members", ax, "Its members.")
    if (table := findings.effects.get(trait)) is not None:
        ax = _axes(*effects.SIZE)
        column = findings.result.sample_column(trait)
        effects.effects(findings.result, effects.most_different(table), column, ax, findings.names)
        yield _panel("effects", ax, "Means with their 95% intervals.")
    ax = _axes(*community.EIGENFEATURE_SIZE)
    community.eigenfeature(one, ax, trait, name, study.asked.question)
    yield _panel("eigenfeature", ax, "Its eigenfeature.")
