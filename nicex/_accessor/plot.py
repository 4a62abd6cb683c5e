"""``fit.nice.plot``."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from nicex._accessor.base import Methods

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plots(Methods):
    """Plots of a result. A community has the same colour in all of them."""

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
            Order by community, with outlines and a colour strip. False keeps the order given,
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
        label: Hashable | None = None,
    ) -> Axes:
        """Draw each community as a disc, with its most central members in the middle.

        Parameters
        ----------
        ax, community, label
            As in :meth:`heatmap`. A feature in no community is drawn only if it has a drawn edge.
        max_edges : int or None
            A cap, shared fairly. The title says what it leaves out.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from nicex._plots.network import network

        return network(self._result(community), ax, max_edges, label)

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
        from nicex._plots import matrices

        tested = "q_value" in getattr(traits, "data_vars", ())
        return matrices.traits(
            traits if tested else associate_traits(self._result(), traits, key), ax
        )
