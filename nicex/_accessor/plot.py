"""``fit.nice.plot``."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from nicex._accessor.base import Methods
from nicex._options import check_integer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plots(Methods):
    """Plots of a result. A community has the same colour in all of them."""

    def samples(
        self,
        ax: Axes | None = None,
        *,
        by: Hashable | None = None,
        variable: Hashable | None = None,
    ) -> Axes:
        """Draw ``check()``: the samples' principal components, total signal and share missing.

        It takes a table, raw or prepared, or a result. Flagged samples are marked and named.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The two smaller panels take room from its right.
        by : str, optional
            A sample coordinate by which to colour the samples, such as the batch.
        variable : str, optional
            The variable of a Dataset that has several.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._checking.check import check, samples_of
        from nicex._plots.samples import samples

        return samples(check(samples_of(self._obj, variable)), ax, by)

    def heatmap(
        self,
        ax: Axes | None = None,
        *,
        ordered: bool = True,
        community: Any = None,
        label: Hashable | None = None,
    ) -> Axes:
        """Draw the correlation matrix. Large ones are averaged down, tile by tile.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        ordered : bool
            Order by module and community, with outlines and strips. False keeps the order given,
            and shows 400 evenly spaced features of a larger matrix.
        community : int or list of int, optional
            Only these communities.
        label : str, optional
            The coordinate that names features. Names are shown when they fit.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.matrices import heatmap

        return heatmap(self._result(community), ax, ordered, label, edges_only=False)

    def edges(
        self, ax: Axes | None = None, *, community: Any = None, label: Hashable | None = None
    ) -> Axes:
        """Draw the kept edges: the estimate, ordered by community.

        Parameters
        ----------
        ax, community, label
            As in :meth:`heatmap`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.matrices import heatmap

        return heatmap(self._result(community), ax, True, label, edges_only=True)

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
        ax: Axes | None = None,
        *,
        community: Any = None,
        max_edges: int | None = 5000,
        backbone: int | None = 3,
        label: Hashable | None = None,
    ) -> Axes:
        """Draw the network's backbone, with nodes sized by loading and the hubs named.

        Past 300 nodes, each community is a disc with its hubs in the middle, inside its module's.

        Parameters
        ----------
        ax, community, label
            As in :meth:`heatmap`. Features in no community are drawn only in a small network.
        max_edges : int or None
            A cap. The title says what it leaves out.
        backbone : int or None
            Each node's strongest edges to draw. None draws all, up to the cap.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.network import network

        return network(self._result(community), ax, max_edges, backbone, label)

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
        self, traits: Any = None, *, key: Hashable | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw communities against traits, with a star where q is below 0.05.

        Dates and several groups have no sign, and get a scale of their own. Of more than 40
        communities, the most associated are drawn.

        Parameters
        ----------
        traits, key
            As in ``fit.nice.traits()``; or what that returned, perhaps after a selection.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._findings.traits import associate_traits
        from nicex._plots import traits as plots

        result, tested = self._result(), "q_value" in getattr(traits, "data_vars", ())
        table = traits if tested else associate_traits(result, traits, key, None)
        return plots.traits(table, ax, {} if tested else result.hub_names(None, 1))

    def eigenfeature(
        self, community: int | None = None, *, trait: Hashable | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw one community's eigenfeature across the samples.

        Parameters
        ----------
        community : int, optional
            By default the first.
        trait : str, optional
            A sample coordinate by which to order and colour the samples.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.traits import eigenfeature

        result = self._result()
        if community is not None:
            check_integer("community", community, 1)
        result = result.within(community or next(iter(result.communities.tolist()), None))
        return eigenfeature(result, ax, trait, ", ".join(result.hub_names(None, 4).values()))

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
