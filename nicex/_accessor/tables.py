"""Methods on a table of measurements."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import xarray as xr

from nicex._accessor.base import Methods
from nicex._messages import say
from nicex._method import Method
from nicex._options import Options, as_names


class TableMethods(Methods):
    """Checking, preparing, annotating and fitting."""

    def fit(
        self,
        variable: Hashable | None = None,
        *,
        feature_dim: Hashable | None = None,
        sample_dim: Hashable | None = None,
        n_samples: int | None = None,
        method: Method = Options.method,
        covariates: str | Sequence[Hashable] | None = None,
        signed: bool | str = Options.signed,
        penalty: float = Options.penalty,
        odds: float = Options.odds,
        alpha: float = Options.alpha,
        min_size: int = Options.min_size,
        null: str = Options.null,
        mixture: str = Options.mixture,
        weights: str = Options.weights,
        test: str = Options.test,
        n_permutations: int | str = Options.n_permutations,
        search: str = Options.search,
        criterion: str = Options.criterion,
        refine: bool = Options.refine,
        merge: float = Options.merge,
        subject: Hashable | None = None,
        consensus: Hashable | None = None,
        contrast: Hashable | None = None,
        as_is: bool = Options.as_is,
        chunks: int | str = Options.chunks,
        seed: int = Options.seed,
        progress: bool | str = Options.progress,
    ) -> xr.Dataset:
        """Find significant communities, and estimate the correlation with their guidance.

        The input is samples × features, backed by NumPy or Dask, or a square correlation matrix.
        It is never modified. ``fit(**nicex.PAPER)`` runs the method as published. A table of over
        20,000 samples, and far fewer features, is read in blocks and need not fit in memory.

        The fit first looks at the table. It allows for what has one right reading, such as repeated
        measures or a code for no answer, and the summary says so. It refuses what has several, such
        as raw counts, and names the call for each.

        Parameters
        ----------
        variable : str, optional
            The variable of a Dataset; by default its only 2-D numeric one.
        feature_dim, sample_dim : str, optional
            By default from the usual names (gene, mz; sample, cell, time), else samples first.
        n_samples : int, optional
            The samples behind a ready matrix; by default its ``n_samples`` attribute.
        method : {"pearson", "spearman", "bicor", "kendall", "polychoric"} or callable
            The association. A callable takes two columns and returns a number from -1 to 1.
        covariates : str or list of str, optional
            Sample coordinates to regress out. Text counts as categories, and so do a few repeated
            whole numbers. Other numbers are slopes.
        signed : bool or "auto"
            False lets anticorrelated features share a community, as "auto" does for a
            questionnaire's ratings. Edges have both signs either way.
        penalty : float
            The paper's λ0, between 0 and 1. Higher gives smaller, denser communities.
        odds : float
            The paper's T. An edge needs these posterior odds, so 4 means a local fdr of 0.2.
        alpha : float
            The chance of any community or module at all in data without structure.
        min_size : int
            The smallest community.
        null : {"auto", "empirical", "theoretical"}
            The null of Fisher's z. "empirical" takes the spread of most pairs for noise, so that
            only those that stand out are edges. "auto" does so for the search, where that spread is
            wider than theory; it judges the edges against the sampling noise alone.
        mixture : {"shifted", "efron"}
            The model of true edges: shifted copies of the null, or Efron's spline.
        weights : {"posterior", "fisher"}
            The search's edge weights: posterior probabilities, or plain Fisher z.
        test : {"auto", "samples", "edges", "shifts"}
            What the test permutes. "edges" is the paper's shuffle: fast, but it finds communities
            in noise too often. "shifts" rotates each series, for autocorrelated rows. "auto" takes
            that if the rows follow on from each other, and else "samples".
        n_permutations : int or "auto"
            "auto" takes at least 39, and more for small problems.
        search : {"local", "spectral"}
            "spectral" is the paper's Algorithm 1.
        criterion : {"pooled", "sum"}
            "sum" is the paper's equation 1 as printed.
        refine : bool
            Find modules, and tight communities inside them. False gives the search's own
            partition at both levels.
        merge : float
            How broad the modules are, from 0 to 1: the correlation between two modules' underlying
            signals from which they merge. Higher gives more and smaller modules.
        subject : str, optional
            A sample coordinate. Rows that share a value are repeated measures of one subject.
            With ``test="shifts"``, they are that subject's time series. By default, groups of
            samples that resemble each other are found from the annotations and the values.
        consensus : str, optional
            A sample coordinate, such as the study. Find only what holds within each of its groups.
        contrast : str, optional
            A sample coordinate with two values. Find sets whose correlations differ between them;
            the matrices then hold the second group's correlation less the first's, in sorted order.
        as_is : bool
            Take the values and the options as they are: infer nothing, and refuse no table.
        chunks : int or "auto"
            Features per tile of the result's matrices. It never changes the answer.
        seed : int
            The seed of the permutations.
        progress : bool or "auto"
            "auto" shows a bar in a terminal or notebook once a fit has taken two seconds.

        Returns
        -------
        xarray.Dataset
            Lazy ``correlation``, ``estimate``, ``edge`` and ``lfdr`` matrices; ``membership`` and
            ``module_membership`` per feature; ``community_size``, ``mean_correlation``, ``p_value``
            and ``p_tail`` per community.

        Examples
        --------
        >>> import nicex
        >>> fit = nicex.datasets.planted(n_samples=100).nice.fit()
        >>> fit.community_size.values.tolist()
        [15, 10]
        """
        from nicex._fitting.fit import fit
        from nicex._inputs.table import as_table, title_of

        options = Options(
            method=method,
            covariates=covariates,
            signed=signed,
            penalty=penalty,
            odds=odds,
            alpha=alpha,
            min_size=min_size,
            null=null,
            mixture=mixture,
            weights=weights,
            test=test,
            n_permutations=n_permutations,
            search=search,
            criterion=criterion,
            refine=refine,
            merge=merge,
            subject=subject,
            consensus=consensus,
            contrast=contrast,
            as_is=as_is,
            chunks=chunks,
            seed=seed,
            progress=progress,
        )
        found = fit(as_table(self._obj, variable, feature_dim, sample_dim, n_samples), options)
        return found.assign_attrs(title=title) if (title := title_of(self._obj)) else found

    def correlation(
        self,
        variable: Hashable | None = None,
        *,
        feature_dim: Hashable | None = None,
        sample_dim: Hashable | None = None,
        method: Method = Options.method,
        covariates: str | Sequence[Hashable] | None = None,
        chunks: int | str = Options.chunks,
    ) -> xr.DataArray:
        """Return the lazy labelled correlation matrix alone. Nothing is computed until it is read.

        Parameters
        ----------
        variable, feature_dim, sample_dim, method, covariates, chunks
            As in :meth:`fit`.

        Returns
        -------
        xarray.DataArray
            Pairwise-complete correlations, with the attribute ``n_samples`` (less covariates).

        Examples
        --------
        >>> import nicex
        >>> nicex.datasets.planted().nice.correlation().dims
        ('feature', 'feature_2')
        """
        from nicex._fitting.fit import correlation
        from nicex._inputs.table import as_table

        options = Options(method=method, covariates=covariates, chunks=chunks)
        return correlation(as_table(self._obj, variable, feature_dim, sample_dim), options)

    def check(
        self,
        variable: Hashable | None = None,
        *,
        feature_dim: Hashable | None = None,
        sample_dim: Hashable | None = None,
    ) -> xr.Dataset:
        """Find the samples that may mislead a fit: outliers, controls, empty ones and twins.

        The values may be raw or prepared. ``ds.nice.plot.samples()`` draws the result.

        Parameters
        ----------
        variable, feature_dim, sample_dim
            As in :meth:`fit`.

        Returns
        -------
        xarray.Dataset
            Per sample: ``outlier``; ``control``, whose ``control_type`` is "blank", "pool" or
            "calibrator"; ``near_empty``; and ``twin``, the label of a near-identical sample, else
            "". Also its ``distance`` from the typical sample (1 is usual), its total ``signal``
            (the mean, for logs), its share ``missing``, and the principal components ``pc1`` and
            ``pc2``.

        Examples
        --------
        >>> import nicex
        >>> int(nicex.datasets.planted().nice.check().outlier.sum())
        0
        """
        from nicex._checking.check import check, samples_of

        return check(samples_of(self._obj, variable, feature_dim, sample_dim))

    def prepare(
        self,
        variable: Hashable | None = None,
        *,
        kind: str | Mapping[str, str | None] | None = None,
        max_missing: float | None = None,
        log: bool | str = False,
        floor: float | None = None,
        normalize: bool = False,
        top: int | None = None,
        collapse: Hashable | Sequence[Hashable] | None = None,
        blanks: Any = None,
        controls: Any = None,
        feature_dim: Hashable | None = None,
        sample_dim: Hashable | None = None,
        quiet: bool = False,
    ) -> Any:
        """Treat raw measurements as their field does, drop absent features, keep the variable.

        Parameters
        ----------
        variable, feature_dim, sample_dim
            As in :meth:`fit`.
        kind : {"auto", "counts", "cells", "intensities", "composition"}, optional
            Apply size factors and a variance-stabilising transform; Pearson residuals; logs with
            undetected values as censored; or centred log-ratios. "auto" takes what the file's
            format or the values leave no doubt of, and else refuses. What was done is recorded in
            ``attrs["preparation"]``. For a joined Dataset, this may map each table to its kind.
        max_missing : float, optional
            Drop a feature that is missing or zero in more than this share of the samples. By
            default 0.5; with a `kind` 0.8, and for cells all but 1% (3 to 20 cells).
        log : bool or "cpm"
            True takes log2(x), or log2(x + 1) if there are zeros. "cpm" takes log2 of counts per
            million plus 1, with library sizes from all features. A `kind` needs neither.
        floor : float, optional
            Raise smaller values to this first, and count them as absent. With a `kind`, they count
            as undetected.
        normalize : bool
            After the log, subtract each sample's median offset from the typical sample. This
            removes differences in loading or dilution, if most features do not change together.
        top : int, optional
            Keep this many features, those of the highest variance after the log.
        collapse : str or list of str, optional
            Give one feature per value of a feature coordinate, such as the gene of each probe; or
            one sample per value of a sample coordinate, such as the specimen or the donor. Counts,
            cells and compositions are summed before the treatment, and other values averaged.
            Coordinates that agree are kept.
        blanks, controls : list of labels, optional
            Samples to remove; a mask such as ``ds.nice.check().control`` serves too. Features whose
            mean is under three times that of the `blanks` are removed as well. With a `kind`, the
            controls that the file or sheet marks go by default; ``controls=[]`` keeps them.
        quiet : bool
            Do not print the line that says what was done.

        Returns
        -------
        xarray.Dataset or xarray.DataArray
            A new object of the same kind.

        Examples
        --------
        >>> import nicex
        >>> ds = nicex.datasets.mass_spectrum().nice.prepare(log=True, top=100, quiet=True)
        >>> ds.sizes["mz"]
        100
        """
        from nicex._inputs.table import as_table, with_plain_text
        from nicex._preparing.prepare import PrepareOptions, prepare

        table = as_table(self._obj, variable, feature_dim, sample_dim)
        options = PrepareOptions(
            max_missing, log, floor, normalize, top, as_names(collapse), blanks, controls
        )
        prepared, line = prepare(with_plain_text(self._obj), table, kind, options)
        if not quiet:
            say(line)
        return prepared

    def annotate(
        self,
        sheet: Any,
        *,
        key: Hashable | None = None,
        dim: Hashable | None = None,
        worksheet: str | int | None = None,
        missing: str | Iterable[str] | None = None,
    ) -> Any:
        """Join a sheet of samples or features by key, as coordinates; warn of those it lacks.

        Labels that R, a path, a suffix or the length of a TCGA barcode has changed are matched too,
        where only one row fits. A line says how. Levels of the samples that differ only in case or
        in spaces become one.

        Parameters
        ----------
        sheet : pandas.DataFrame or path
            A table with one row per sample, or per feature. Rows for others are ignored.
        key : str, optional
            The column that holds the labels; by default whichever matches best, or the index.
        dim : str, optional
            The dimension that the sheet describes; by default whichever matches best.
        worksheet : str or int, optional
            The sheet of a workbook, or the object in an R workspace; by default whichever matches
            best.
        missing : str or list of str, optional
            Further spellings of a missing value, such as ``"unknown"`` or ``"-999"``.

        Returns
        -------
        xarray.Dataset or xarray.DataArray
            A new object with a coordinate per column.
        """
        from nicex._reading.sheets.annotate import annotate

        return annotate(self._obj, sheet, key, dim, worksheet, as_names(missing))

    def with_label(self, name: Hashable | None) -> Any:
        """Choose, once, the coordinate that names features in hubs, plots, exports and the report.

        Parameters
        ----------
        name : str or None
            A feature coordinate, such as the gene symbol. None returns to the features' own labels.

        Returns
        -------
        xarray.Dataset or xarray.DataArray
            The table or the result, with the choice recorded. ``label=`` still overrides it.
        """
        from nicex._reading.sheets.annotate import with_label

        return with_label(self._obj, name)
