"""``fit.nice.plot``."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from nicex._accessor.base import Methods
from nicex._options import as_names, check_integer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from nicex._result.result import Result


class Plots(Methods):
    """Plots of a result. A community has the same colour in all of them.

    Those of traits, members, effects, groups, enrichment and modules come at the width of a
    journal's column. For another size, pass ``ax=``.
    """

    def _one(self, community: int | None, label: Hashable | None = None) -> tuple[Result, str]:
        """Return one community, by default the first, and its name."""
        from nicex._result.names import set_names

        result = self._result()
        if community is not None:
            check_integer("community", community, 1)
        result = result.select_communities(
            community or next(iter(result.communities.tolist()), None)
        )
        return result, "".join(set_names(result, label, 3).values())

    def samples(
        self,
        by: Hashable | None = None,
        *,
        variable: Hashable | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw ``check()``: the samples' principal components, total signal and share missing.

        It takes a table, raw or prepared, or a result. Flagged samples are marked and named.

        Parameters
        ----------
        by : str, optional
            A sample coordinate by which to colour the samples, such as the batch.
        variable : str, optional
            The variable of a Dataset that has several.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The two smaller panels take room from its right.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._checking.check import check, samples_of
        from nicex._plots.samples import samples

        return samples(check(samples_of(self._obj, variable)), ax, by)

    def heatmap(
        self,
        community: Any = None,
        *,
        ordered: bool = True,
        label: Hashable | None = None,
        unassigned: bool | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the correlation matrix. Large ones are averaged down, tile by tile.

        Parameters
        ----------
        community : int or list of int, optional
            Only these communities.
        ordered : bool
            Order by module and community, with outlines and strips. False keeps the order given,
            and shows 400 evenly spaced features of a larger matrix.
        label : str, optional
            The coordinate that names features. Names are shown when they fit.
        unassigned : bool, optional
            Whether to show the features that are in no module or community. By default they are
            left out where they would fill over half of an ordered matrix of over 100 features.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.matrices import heatmap

        result = self._result(community)
        return heatmap(result, ax, ordered, label, edges_only=False, unassigned=unassigned)

    def edges(
        self,
        community: Any = None,
        *,
        label: Hashable | None = None,
        unassigned: bool | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the kept edges: the estimate, ordered by community.

        Parameters
        ----------
        community, label, unassigned, ax
            As in :meth:`heatmap`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.matrices import heatmap

        result = self._result(community)
        return heatmap(result, ax, True, label, edges_only=True, unassigned=unassigned)

    def mixture(self, ax: Axes | None = None) -> Axes:
        """Draw Fisher's z inside and outside the communities, the null, and the cut-offs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.evidence import mixture

        return mixture(self._result(), ax)

    def overview(self, figure: Figure | None = None, *, label: Hashable | None = None) -> Figure:
        """Draw the paper's four panels: as given, ordered, the two groups, and the kept edges.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw in.
        label : str, optional
            As in :meth:`heatmap`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from nicex._plots.overview import overview

        return overview(self._result(), figure, label)

    def network(
        self,
        community: Any = None,
        *,
        max_edges: int | None = 5000,
        backbone: int | None = 3,
        color: Hashable | None = None,
        label: Hashable | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the network's backbone, with nodes sized by kME and the hubs named.

        Past 300 nodes, a large community is a disc around its hubs, inside its module's.
        A core is drawn as diamonds, and each side apart and in its own shape: see ``topology()``.

        Parameters
        ----------
        community, label, ax
            As in :meth:`heatmap`. Features in no community are drawn only in a small network.
        max_edges : int or None
            A cap. The title says what it leaves out.
        backbone : int or None
            Each node's most specific edges to draw. None draws all, up to the cap.
        color : str, optional
            What colours the nodes in place of their community: an annotation of the features, such
            as the taxon, or a trait of the samples.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.network import network

        return network(self._result(community), ax, max_edges, backbone, label, color)

    def objective(self, ax: Axes | None = None) -> Axes:
        """Draw the criterion along the search.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.evidence import objective

        return objective(self._result(), ax)

    def permutations(self, ax: Axes | None = None) -> Axes:
        """Draw the permutation null, with each community marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.evidence import permutations

        return permutations(self._result(), ax)

    def traits(
        self,
        traits: Any = None,
        *,
        key: Hashable | None = None,
        covariates: Any = None,
        reference: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw communities against traits, with a star where q is below 0.05.

        A trait of up to 40 groups gets a column for each, with the tests of ``effects()``. What has
        no sign, such as a date, gets a scale of its own. Of more than 40 communities, the most
        associated are drawn.

        Parameters
        ----------
        traits, key, covariates, reference
            As in ``fit.nice.traits()``; or, as `traits`, what that returned, perhaps after a
            selection.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._findings.traits.chosen import Chosen, Question
        from nicex._findings.traits.table import associate_traits
        from nicex._plots.traits import trait_grid
        from nicex._result.names import given_names, set_names

        result = self._result()
        if "q_value" in getattr(traits, "data_vars", ()):
            return trait_grid(result, traits, None, ax, given_names(result))
        chosen = Chosen.of(result, Question(traits, key, covariates, reference))
        table = result.pick(associate_traits(result.whole, chosen))
        return trait_grid(result, table, chosen, ax, set_names(result, None, 2))

    def eigenfeature(
        self,
        community: int | None = None,
        *,
        trait: Hashable | None = None,
        covariates: Any = None,
        reference: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw one community's eigenfeature against a trait, with the test of ``traits()``.

        Groups get boxes with their points, and a continuous trait a scatter with its line. The
        p-value is not corrected for the other communities and traits.

        Parameters
        ----------
        community : int, optional
            By default the first.
        trait : str, optional
            A sample coordinate. Without one, each sample gets a bar.
        covariates, reference
            As in ``fit.nice.traits()``.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._findings.traits.chosen import Question
        from nicex._plots.community import eigenfeature

        result, name = self._one(community)
        return eigenfeature(result, ax, trait, name, Question(None, None, covariates, reference))

    def members(
        self,
        community: int | None = None,
        *,
        traits: Any = None,
        top: int | None = 30,
        label: Hashable | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw one community's members across the samples, with the samples' annotations above.

        Each row is standardised. The samples are sorted by the annotations, then by eigenfeature.

        Parameters
        ----------
        community : int, optional
            By default the first.
        traits : str or list of str, optional
            The sample coordinates to show; by default up to three that the community follows best.
        top : int or None
            How many members, from the most central. None draws all.
        label, ax
            As in :meth:`heatmap`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.community import members

        if top is not None:
            check_integer("top", top, 1)
        result, name = self._one(community, label)
        return members(result, ax, None if traits is None else as_names(traits), top, label, name)

    def effects(
        self,
        trait: Hashable,
        *,
        community: Any = None,
        covariates: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the mean eigenfeature at each level of a trait, with its 95% interval.

        Parameters
        ----------
        trait, covariates
            As in ``fit.nice.effects()``.
        community : int or list of int, optional
            By default up to five that differ most between the levels.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._findings.traits.effects import Levels, effects
        from nicex._plots import effects as plots
        from nicex._result.names import set_names

        result = self._result(community)
        table = effects(result, Levels.of(result, trait, covariates, None))
        table = plots.most_different(table) if community is None else table
        return plots.effects(
            result, table, result.sample_column(trait), ax, set_names(result, None, 2)
        )

    def groups(self, by: Hashable, *, community: Any = None, ax: Axes | None = None) -> Axes:
        """Draw communities against cell types, or other groups of samples, as dots.

        A dot's colour is the group's mean eigenfeature, in standard deviations. Its area is the
        share of the group's samples that lie above the mean of all.

        Parameters
        ----------
        by : str
            A sample coordinate with up to 40 values.
        community : int or list of int, optional
            Only these. Of more than 24, those that differ most between the groups are drawn.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.grids import groups
        from nicex._result.names import set_names

        result = self._result(community)
        return groups(result, by, ax, set_names(result, None, 2))

    def enrichment(
        self,
        sets: Any,
        *,
        community: Any = None,
        on: Hashable | None = None,
        top: int = 12,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the known sets that are enriched at q < 0.05, as dots.

        Parameters
        ----------
        sets, on
            As in ``fit.nice.enrichment()``; or, as `sets`, the table that it returned.
        community : int or list of int, optional
            One community gets its sets by fold enrichment. By default the twelve most enriched
            stand side by side.
        top : int
            How many known sets to show.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._findings.enrichment import SMALLEST_SET, enrichment
        from nicex._plots import enrichment as plots
        from nicex._result.names import set_names

        check_integer("top", top, 1)
        tested = "q_value" in getattr(sets, "columns", ())
        chosen = self._result(community)
        table = sets if tested else enrichment(chosen.whole, sets, on, SMALLEST_SET)
        table = table[table["community"].isin(chosen.communities)]
        return plots.enrichment(chosen, table, top, ax, set_names(chosen, None, 2))

    def modules(self, *, ax: Axes | None = None) -> Axes:
        """Draw the correlations between the modules' eigenfeatures, with like modules together.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. Of more than 30 modules, the strongest are drawn.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.grids import modules
        from nicex._result.names import set_names

        result = self._result().whole_modules()
        return modules(result, ax, set_names(result, None, 2))

    def compare(
        self,
        by: Hashable | None = None,
        *,
        community: Any = None,
        label: Hashable | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the members' correlation in each group of samples, side by side.

        Parameters
        ----------
        by : str, optional
            A sample coordinate; by default the fit's ``contrast`` or ``consensus``.
        community, label, ax
            As in :meth:`heatmap`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.matrices import side_by_side

        return side_by_side(self._result(community), by, ax, label)
