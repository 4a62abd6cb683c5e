"""An overview of a result, as text and as HTML."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from nicex._graphs.graph import printable
from nicex._graphs.style import colour
from nicex._messages import counted
from nicex._pipeline.result import Result
from nicex._tiles.edges import count_edges
from nicex._tiles.runner import Runner

_ROWS = 25
_COUNTED_EXACTLY = 2000  # features; past that, the fit's own histogram gives the count


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """An overview of a result. It displays itself; ``table`` has a row per community."""

    headline: str
    facts: tuple[str, ...]
    table: pd.DataFrame
    warnings: tuple[str, ...]

    def _rows(self, most: int | None) -> list[list[str]]:
        rows = self.table.iloc[:most].itertuples()
        return [[str(c), f"{k:,}", f"{r:.2f}", f"{p:.3g}", hubs] for c, k, r, p, hubs in rows]

    def _rest(self, most: int | None) -> list[str]:
        more = len(self.table) - (most or len(self.table))
        return [f"… and {more:,} more; see .nice.summary().table"] * (more > 0)

    def __repr__(self) -> str:
        lines = [self.headline, *self.facts]
        if len(self.table):
            rows = [
                ["community", "size", "mean r", "p-value", "most central members"],
                *self._rows(_ROWS),
            ]
            lines += ["", *(f"{c:>9} {k:>7} {r:>7} {p:>8}  {hubs}" for c, k, r, p, hubs in rows)]
        return "\n".join(
            [*lines, *self._rest(_ROWS), *(f"Warning: {note}" for note in self.warnings)]
        )

    def _html(self, most: int | None) -> str:
        # No fixed text or background colour, so the page's theme shows through.
        right, left = (f'style="text-align:{side};padding:2px 10px"' for side in ("right", "left"))
        parts = [
            f"<p><strong>{escape(self.headline)}</strong><br>",
            "<br>".join(map(escape, self.facts)),
            "</p>",
        ]
        if len(self.table):
            titles = "".join(
                f"<th {right}>{t}</th>" for t in ("community", "size", "mean r", "p-value")
            )
            parts.append(
                f"<table><thead><tr>{titles}<th {left}>most central "
                "members</th></tr></thead><tbody>"
            )
            for community, *numbers, hubs in self._rows(most):
                swatch = f'<span style="color:{colour(int(community))}">●</span>'
                cells = "".join(
                    f"<td {right}>{text}</td>" for text in (f"{community} {swatch}", *numbers)
                )
                parts.append(f"<tr>{cells}<td {left}>{escape(hubs)}</td></tr>")
            parts.append("</tbody></table>")
        parts += [f"<p>{line}</p>" for line in self._rest(most)]
        style = "border-left:3px solid #E69F00;padding-left:8px"
        parts += [f'<p style="{style}">Warning: {escape(note)}</p>' for note in self.warnings]
        return f'<div class="nicex-summary tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _repr_html_(self) -> str:
        return self._html(_ROWS)


def community_table(result: Result, label: Hashable | None) -> pd.DataFrame:
    """Give each community's members here, its fitted strength, and its most central members."""
    fitted = result.fit[["mean_correlation", "p_value"]].sel(community=result.communities)
    order, names = result.network.display_order(), result.names(label)
    groups = [order[result.membership[order] == c] for c in result.communities]
    columns = {
        "size": np.array([len(group) for group in groups], dtype=int),
        "mean_correlation": fitted["mean_correlation"].values,
        "p_value": fitted["p_value"].values,
        "central_members": [
            ", ".join(" ".join(printable(names[i]).split())[:40] for i in g[:4]) for g in groups
        ],
    }
    return pd.DataFrame(columns, pd.Index(result.communities, name="community"))


def summarise(result: Result, label: Hashable | None = None) -> Summary:
    """Gather the overview, without a pass over a large matrix."""
    attrs, size, members = result.attrs, len(result.labels), int((result.membership > 0).sum())
    found = (
        counted(len(result.communities), "community", "communities")
        if members
        else "no significant community"
    )
    features = counted(size, "feature") + (
        "" if result.whole else f" (selected from {attrs['n_features']:,})"
    )
    facts = [f"{members:,} features ({members / size:.0%}) are in a community."]
    if size <= _COUNTED_EXACTLY:
        with Runner() as runner:
            census = count_edges(runner, result.network)
        facts[0] += (
            f" {counted(census.total, 'edge')} kept, {census.degree.sum() // 2:,} inside "
            "communities."
        )
    elif result.whole:
        edges = int(attrs["n_edges_approx"])
        facts[0] += f" About {round(edges, 3 - len(str(edges))):,} edges kept."
    adjusted = f", adjusted for {attrs['covariates']}" if attrs["covariates"] else ""
    facts += [
        f"Method: {attrs['method']}, {'signed' if attrs['signed'] else 'unsigned'}{adjusted}; "
        f"{attrs['n_permutations']:,} permutations of {attrs['test']}, alpha {attrs['alpha']:g}.",
        f"Null: sd {attrs['null_sd']:.3f} ({attrs['theoretical_sd']:.3f} in theory); share of null "
        f"pairs {attrs['pi0_all']:.3f}"
        + (f", {attrs['pi0_in']:.3f} inside, {attrs['pi0_out']:.3f} outside." if members else "."),
    ]
    if attrs["test"] == "edges":
        facts.append("Shuffling edges ignores the search, so these p-values are too small.")
    headline = f"NICE fit of {features} on {attrs['n_samples']:,} samples: {found}"
    return Summary(
        headline,
        tuple(facts),
        community_table(result, label),
        tuple(str(attrs["warnings"]).splitlines()),
    )
