"""An overview of a result, as text and as HTML."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from nicex._findings.explain import NOTABLE_SHARE, explanation
from nicex._findings.tables import community_table
from nicex._graphs.style import colour
from nicex._messages import argument, counted, printable, worded
from nicex._method.significance.statistic import critical_value, detectable_correlation
from nicex._options import DESIGNS
from nicex._result.names import with_set_labels
from nicex._result.result import Result
from nicex._result.schema import PREPARATION
from nicex._tiles.edges import count_edges
from nicex._tiles.runner import Runner

_ROWS = 25
_EXAMPLE_SIZE = 10  # features of the set that says what could have been found
_COUNTED_EXACTLY = 2000  # features; past that, the fit's own histogram gives the count


def set_p_text(p_tail: float, p_value: float) -> str:
    """Show the tail p-value, to the one digit that it deserves; without it, the counted one."""
    if np.isnan(p_tail) or p_tail >= p_value:
        return f"{p_value:.2g}"
    return f"{p_tail:.1g}"


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """An overview of a result. It displays itself; ``table`` has a row per community."""

    headline: str
    facts: tuple[str, ...]
    table: pd.DataFrame
    warnings: tuple[str, ...]
    advice: tuple[str, ...] = ()  #: those of the `facts` that bear on reading the result
    noun: str = "community"

    def _columns(self) -> dict[str, list[str]]:
        rows = self.table.iloc[:_ROWS]
        columns = {
            self.noun: [*map(str, rows.index)],
            "size": [f"{size:,}" for size in rows["size"]],
            "mean r": [f"{r:.2f}" for r in rows["mean_correlation"]],
            "p-value": [*map(set_p_text, rows["p_tail"], rows["p_value"])],
        }
        if self.noun == "community":
            columns["module"] = [str(module or "-") for module in rows["module"]]
        tables = [name for name in rows if name.startswith("n_") and name != "n_carrying"]
        columns |= {f"in {name[2:]}": [*map(str, rows[name])] for name in tables}
        if "n_carrying" in rows:
            carried = zip(rows["n_carrying"], rows["rests_on"], strict=True)
            columns["carried by"] = [f"{'* ' * bool(few)}{n:,.0f}" for n, few in carried]
            if (rows["share"] >= NOTABLE_SHARE).any():
                shares = zip(rows["coordinate"], rows["share"], strict=True)
                columns["due to"] = [
                    f"{printable(name)[:24]} {s:.0%}" if s >= NOTABLE_SHARE else "-"
                    for name, s in shares
                ]
        if f"{self.noun}_name" in rows:
            columns["name"] = [printable(name) or "-" for name in rows[f"{self.noun}_name"]]
        return columns | {"hubs": rows["central_members"].tolist()}

    def _rest(self) -> list[str]:
        more = len(self.table) - _ROWS
        few = self.table.iloc[:_ROWS].get("rests_on", {})
        flagged = [
            f"* {self.noun.capitalize()} {c} rests on {printable(on)}."
            for c, on in few.items()
            if on
        ]
        return [
            f"… and {more:,} more; see {worded('.nice.summary().table', 'communities.csv')}"
        ] * (more > 0) + flagged

    def __repr__(self) -> str:
        lines = [self.headline, *self.facts]
        if len(self.table):
            *numbers, hubs = ([title, *cells] for title, cells in self._columns().items())
            padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in numbers]
            lines += ["", *("  ".join(row) for row in zip(*padded, hubs, strict=True))]
        return "\n".join(
            [*lines, *self._rest(), *(f"Warning: {message}" for message in self.warnings)]
        )

    def _repr_html_(self) -> str:
        # No fixed text or background colour, so the page's theme shows through.
        right, left = (f'style="text-align:{side};padding:2px 10px"' for side in ("right", "left"))
        parts = [
            f"<p><strong>{escape(self.headline)}</strong><br>",
            "<br>".join(map(escape, self.facts)),
            "</p>",
        ]
        if len(self.table):
            columns = self._columns()
            titles = "".join(f"<th {right}>{escape(title)}</th>" for title in list(columns)[:-1])
            parts.append(f"<table><thead><tr>{titles}<th {left}>hubs</th></tr></thead><tbody>")
            for community, *cells, hubs in zip(*columns.values(), strict=True):
                numbers = map(escape, cells)
                swatch = f'<span style="color:{colour(int(community))}">●</span>'
                row = "".join(
                    f"<td {right}>{text}</td>" for text in (f"{community} {swatch}", *numbers)
                )
                parts.append(f"<tr>{row}<td {left}>{escape(hubs)}</td></tr>")
            parts.append("</tbody></table>")
        parts += [f"<p>{escape(line)}</p>" for line in self._rest()]
        style = "border-left:3px solid #E69F00;padding-left:8px"
        parts += [f'<p style="{style}">Warning: {escape(message)}</p>' for message in self.warnings]
        return f'<div class="nicex-summary tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _dominance_advice(result: Result) -> list[str]:
    count = result.model.n_dominant_directions
    if not count:
        return []
    directions = (
        "One principal component holds" if count == 1 else f"{count} principal components hold"
    )
    return [
        f"{directions} {result.model.dominant_share:.0%} of the variance, so the modules mostly "
        "follow a few broad factors. If a treatment, time or batch is the cause, name it in "
        f"{argument('covariates')} to see what varies beside it. If the table holds only "
        "differentially expressed features, fit them all."
    ]


def _detection_limit(result: Result) -> list[str]:
    """Say how strong a set had to be, so that no community is not read as no structure."""
    model, options = result.model, result.options
    if len(model.sets_at(result.level)) or options["test"] == "edges" or options["contrast"]:
        return []
    size, n = model.n_features, result.independent_samples
    k = min(max(min(_EXAMPLE_SIZE, size // 2), options["min_size"]), size)
    critical = max(critical_value(model.null_statistic, options["alpha"]), 0)
    r = detectable_correlation(k, critical, n, size, bool(options["signed"]))
    within = f", in every {options['consensus']}" if options["consensus"] else ""
    return [
        f"To pass, a set of {k} features needed a mean correlation of at least {r:.2f}{within}; "
        "groups under or near that limit may exist. More samples lower it. So does "
        f"{argument('method', 'spearman')}, if the values are skewed or have outliers."
    ]


def summarise(
    result: Result, label: Hashable | None = None, explained: pd.DataFrame | None = None
) -> Summary:
    """Gather the overview, without a pass over a large matrix.

    `explained` is the result's `explanation`, if the caller has it already.
    """
    model, options = result.model, result.model.settings
    size = len(result.labels)
    members = int((result.membership > 0).sum())
    found = (
        counted(len(result.communities), result.level, result.plural)
        if members
        else f"no significant {result.level}"
    )
    features = counted(size, "feature") + (
        "" if result.has_all_features else f" (selected from {model.n_features:,})"
    )
    facts = [f"{members:,} features ({members / size:.0%}) are in a {result.level}."]
    if (result.modules != result.membership).any():
        broad = counted(len(np.unique(result.modules[result.modules > 0])), "module")
        facts[0] = f"{facts[0][:-1]}, and {(result.modules > 0).mean():.0%} in the {broad}."
    if size <= _COUNTED_EXACTLY:
        with Runner() as runner:
            edge_counts = count_edges(runner, result.network)
        facts[0] += (
            f" {counted(edge_counts.total, 'edge')} kept, {edge_counts.degree.sum() // 2:,} inside "
            f"{result.plural}."
        )
    elif result.has_all_features:
        edges = model.n_edges_approx
        facts[0] += f" About {round(edges, 3 - len(str(edges))):,} edges kept."
    facts += [f"Prepared: {line}"] if (line := result.fit.attrs.get(PREPARATION)) else []
    facts += model.decisions
    adjusted = f", adjusted for {options['covariates']}" if options["covariates"] else ""
    adjusted += "".join(f", {role} {options[role]}" for role in DESIGNS if options[role])
    permuted = "group labels" if options["contrast"] else options["test"]
    facts += [
        f"Method: {options['method']}, {'signed' if options['signed'] else 'unsigned'}{adjusted}; "
        f"{options['n_permutations']:,} permutations of {permuted}, alpha {options['alpha']:g}.",
        f"Null: sd {model.null_sd:.3f} ({model.theoretical_sd:.3f} in theory); share of null "
        f"pairs {model.pi0_all:.3f}"
        + (f", {model.pi0_in:.3f} inside, {model.pi0_out:.3f} outside." if members else "."),
    ]
    advice = _dominance_advice(result) + _detection_limit(result)
    if options["contrast"]:
        levels = result.design_names.levels
        advice.append(f"Correlations here are differences: {levels[-1]} less {levels[0]}.")
    if options["test"] == "edges":
        advice.append("Shuffling edges ignores the search, so these p-values are too small.")
    elif members and (result.sets["p_tail"] < result.sets["p_value"]).any():
        facts.append(
            "p-values are family-wise, and extend the permutations' tail; those under 0.0001 serve "
            "only to rank."
        )
    table = community_table(result, label, explanation(result) if explained is None else explained)
    if len(table) and "n_carrying" in table:
        facts.append(
            f"'Carried by' counts the samples behind a {result.level}; a third of all is usual."
            + " 'Due to' is the share of its correlation that goes with a sample annotation."
            * bool((table["share"] >= NOTABLE_SHARE).any())
        )
    return Summary(
        f"NICE fit of {features} on {model.n_samples:,} samples: {found}",
        (*facts, *advice),
        with_set_labels(result, table),
        tuple(result.warnings),
        tuple(advice),
        result.level,
    )
