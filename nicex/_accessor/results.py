"""Methods that show a result, or take it elsewhere."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from nicex._accessor.base import Methods
from nicex._messages import require

if TYPE_CHECKING:
    import networkx as nx

    from nicex._notebook.explorer import Explorer
    from nicex._notebook.summary import Summary
    from nicex._options import PathLike

Communities = int | Iterable[int] | None


class ResultMethods(Methods):
    """Tables, graphs, files and the widget."""

    def summary(self, *, label: Hashable | None = None) -> Summary:
        """Return an overview, which displays as text or HTML.

        Parameters
        ----------
        label : str, optional
            The coordinate that names features, such as the gene symbol.

        Returns
        -------
        Summary
            Its ``table`` is a DataFrame with a row per community.
        """
        from nicex._notebook.summary import summarise

        return summarise(self._result(), label)

    def sets(self) -> pd.DataFrame:
        """List the modules and the communities in one table.

        Returns
        -------
        pandas.DataFrame
            A row per set, the modules first: its ``level`` ("module" or "community"), ``number``,
            ``parent`` (a community's module, or 0), ``name`` (yours, or else its hubs), ``size``,
            ``mean_correlation``, ``p_value`` and ``p_tail``. After ``.sel(community=...)``, only
            those communities and their modules; after :meth:`modules`, only modules.

        Examples
        --------
        >>> import nicex
        >>> fit = nicex.datasets.planted(n_samples=100).nice.fit()
        >>> fit.nice.sets()[["level", "number", "parent", "size"]]
               level  number  parent  size
        0     module       1       0    15
        1     module       2       0    10
        2  community       1       1    15
        3  community       2       2    10
        """
        from nicex._result.names import named_sets

        return named_sets(self._result())

    def modules(self, *, merge: float | None = None) -> xr.Dataset:
        """Return the broad level as a result of its own, with no new fit.

        Parameters
        ----------
        merge : float, optional
            Gives modules of another breadth: finer above the fit's own ``merge`` (0.55 by
            default), and broader below it. The fit's modules are split or joined, and tested
            against its permutations. They get new numbers, and no names.

        Returns
        -------
        xarray.Dataset
            Its ``membership`` and ``community`` are the modules; its edges are the same. Every
            ``.nice`` method works on it, and plots and files say "module". Tables keep the key
            ``community``, and have ``module`` beside it. After ``.sel(community=...)``, the
            modules of those communities are selected, with all their members.

        Examples
        --------
        >>> import nicex
        >>> fit = nicex.datasets.planted(n_samples=100).nice.fit()
        >>> fit.nice.modules().community_size.values.tolist()
        [15, 10]
        """
        from nicex._findings.breadth import modules_at

        result = self._result()
        return result.modules_as_dataset() if merge is None else modules_at(result, merge)

    def with_names(
        self,
        names: Mapping[int, str | None] | None = None,
        *,
        modules: Mapping[int, str | None] | None = None,
    ) -> xr.Dataset:
        """Name communities yourself, for every table, plot and export.

        Parameters
        ----------
        names : mapping, optional
            A name for each number, such as ``{3: "Interferon"}``; None removes one. After
            :meth:`modules`, the numbers are those of the modules.
        modules : mapping, optional
            The same for the modules.

        Returns
        -------
        xarray.Dataset
            The result, with these names added to any that it had. They are saved with it. Tables
            keep the numbers, and gain ``community_name`` or ``module_name``.

        Examples
        --------
        >>> import nicex
        >>> fit = nicex.datasets.planted(n_samples=100).nice.fit()
        >>> fit.nice.with_names({1: "Interferon"}).nice.hubs(top=1).community_name.tolist()
        ['Interferon', '']
        """
        from nicex._result.names import with_names

        return with_names(self._obj, names, modules)

    def edges(
        self,
        *,
        community: Communities = None,
        max_edges: int | None = None,
        backbone: int | None = None,
    ) -> pd.DataFrame:
        """List the kept edges, each once.

        Parameters
        ----------
        community : int or list of int, optional
            Only edges among the members of these communities; 0 stands for the other features.
        max_edges : int, optional
            A cap. Communities share it by size, and each member keeps its best edges first.
        backbone : int, optional
            Keep only so many of each feature's most specific edges; 3 makes a network readable.

        Returns
        -------
        pandas.DataFrame
            ``source``, ``target``, ``correlation``, ``lfdr``, ``within`` (one community) and
            ``specificity``, which is larger if the correlation is more particular to the pair.
            ``attrs["edges_left_out"]`` counts what the cap cut.

        Examples
        --------
        >>> import nicex
        >>> fit = nicex.datasets.planted(n_samples=100).nice.fit()
        >>> len(fit.nice.edges(community=2))
        45
        """
        from nicex._graphs.tables import edge_table

        return edge_table(self._result(community), max_edges, backbone)

    def nodes(self) -> pd.DataFrame:
        """List the features.

        Returns
        -------
        pandas.DataFrame
            ``community``, ``module`` and the annotations, indexed by label.
        """
        from nicex._result.names import named_nodes

        return named_nodes(self._result())

    def to_networkx(
        self,
        *,
        community: Communities = None,
        max_edges: int | None = None,
        backbone: int | None = None,
    ) -> nx.Graph:
        """Build a graph whose nodes are the labels, with values that any writer can store.

        Parameters
        ----------
        community, max_edges, backbone
            As in :meth:`edges`. Features without an edge stay.

        Returns
        -------
        networkx.Graph
            Nodes have ``community``, ``module`` and the annotations; edges have ``correlation``,
            ``weight`` (its size), ``lfdr``, ``within`` and ``specificity``.
            ``graph.edges_left_out`` counts what a cap cut.
        """
        from nicex._graphs.graph import to_networkx

        return to_networkx(self._result(community), max_edges, backbone)

    def export(
        self,
        path: PathLike,
        *,
        community: Communities = None,
        max_edges: int | str | None = "auto",
        backbone: int | None = None,
        label: Hashable | None = None,
        sets: Any = None,
        traits: str | Iterable[Hashable] | None = None,
        covariates: Any = None,
        reference: Any = None,
        title: str | None = None,
        color: Hashable | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Write the network, the communities, a workbook or a report, atomically.

        Parameters
        ----------
        path : str or path
            The suffix picks the format: ``.cx2`` (best for Cytoscape), ``.graphml``, ``.cyjs``,
            ``.sif``, ``.gmt`` (communities as sets), ``.csv`` (edges), ``.xlsx`` (the tables for a
            paper's supplement) or ``.html`` (a report).
        community, backbone
            As in :meth:`edges`.
        max_edges : int, None or "auto"
            For Cytoscape, "auto" is a readable network of the members, with at most four edges per
            node. For CSV it is every edge, as None is for all formats.
        label : str, optional
            The coordinate that names features, such as the gene symbol.
        sets : optional
            Known sets, as in :meth:`enrichment`, for the report and the workbook.
        traits : str or list of str, optional
            The sample annotations that those two test and show. By default all, but for those that
            may identify someone, such as names, record numbers and dates. In a network, each node
            gets its tests against the traits that are named.
        covariates, reference
            As in :meth:`traits`.
        title : str, optional
            The study's name there. By default it is the table's attribute ``title``, or the file
            that it was read from.
        color : str, optional
            What colours a network's nodes in place of their community: an annotation of the
            features, or a trait of the samples.
        overwrite : bool
            Replace a file that is write-protected, or that nicex would not have written. A file
            that was read as an input is never replaced.

        Returns
        -------
        pathlib.Path
            The file.
        """
        from nicex._accessor.export import export
        from nicex._findings.methods import FollowUps

        result = self._result(community)
        asked = FollowUps.named(sets, traits, covariates, reference)
        return export(result, path, max_edges, backbone, label, asked, title, color, overwrite)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Save the result for :func:`nicex.load`, atomically.

        This is your working copy. It keeps every label and annotation, even those that identify
        someone, so share what :meth:`export` writes instead.

        Parameters
        ----------
        path : str or path
            Ends in ``.nc`` or ``.zarr``. A fit from samples takes about as much room as they do,
            except that a table so tall that it was read in blocks is left out.
        overwrite : bool
            As in :meth:`export`.
        """
        from nicex._store.saving import save

        save(self._obj, path, overwrite)

    def write_membership(self, adata: Any, *, key: str = "nice_community") -> None:
        """Write each feature's community to ``adata.var``, in place, matched by name.

        Parameters
        ----------
        adata : anndata.AnnData
            Features that were not fitted get a missing value.
        key : str
            The column.
        """
        from nicex._reading.convert import write_membership

        write_membership(self._result(), adata, key)

    def explore(
        self,
        *,
        label: Hashable | None = None,
        sets: Any = None,
        traits: str | Iterable[Hashable] | None = None,
        covariates: Any = None,
        reference: Any = None,
    ) -> Explorer:
        """Open a notebook widget: the report's view of the communities, with a linked heatmap.

        Parameters
        ----------
        label : str, optional
            The coordinate that names features, such as the gene symbol.
        sets : optional
            Known sets, as in :meth:`enrichment`, by which the communities are named.
        traits, covariates, reference
            As in :meth:`export`.

        Returns
        -------
        Explorer
            Read or set its ``community`` and ``feature``; ``members`` lists the chosen community.
        """
        require("anywidget", "explore()")
        from nicex._findings.methods import FollowUps
        from nicex._notebook.explorer import Explorer

        return Explorer(self._result(), label, FollowUps.named(sets, traits, covariates, reference))
