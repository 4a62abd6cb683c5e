"""Methods that lead from communities to findings."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pandas as pd
import xarray as xr

from nicex._accessor.base import Methods


class FindingMethods(Methods):
    """What the communities are, what they follow, and whether they hold."""

    def eigenfeatures(self) -> xr.DataArray:
        """Sum up each community by its first principal component, as WGCNA's eigengenes do.

        Returns
        -------
        xarray.DataArray
            Sample × community, of unit length and rising with the members, with the coordinate
            ``variance_explained``. Covariates of the fit are already removed.

        Examples
        --------
        >>> import nicex
        >>> nicex.datasets.planted(n_samples=100).nice.fit().nice.eigenfeatures().shape
        (100, 2)
        """
        from nicex._findings.eigen import eigenfeatures

        return eigenfeatures(self._result())

    def hubs(self, *, top: int | None = None, community: Any = None) -> pd.DataFrame:
        """Rank each community's members by how closely they follow its eigenfeature.

        Parameters
        ----------
        top : int, optional
            Members per community; by default all.
        community : int or list of int, optional
            Only these communities.

        Returns
        -------
        pandas.DataFrame
            Indexed by label: ``community``, ``kme`` (Pearson correlation with the eigenfeature),
            ``connectivity`` (the sum of those with the other members) and the annotations.
        """
        from nicex._findings.eigen import hubs

        return hubs(self._result(community), top)

    def traits(self, traits: Any = None, *, key: Hashable | None = None) -> xr.Dataset:
        """Test each community's eigenfeature against sample traits, given the fit's covariates.

        Parameters
        ----------
        traits : str, list of str, pandas.DataFrame, xarray.DataArray or path, optional
            Names of sample coordinates (by default all), or a table to join by label, such as
            another fit's eigenfeatures.
        key : str, optional
            The table's column of sample labels, as in :meth:`annotate`.

        Returns
        -------
        xarray.Dataset
            Community × trait: ``correlation``, ``p_value``, Benjamini–Hochberg ``q_value`` over
            the whole table, and the samples used, ``n``. With three or more groups,
            ``correlation`` is the unsigned correlation ratio and the test is one-way ANOVA.
            After ``subject=``, a trait that changes between visits is tested within subjects, and
            any other on the subjects' means, which ``n`` then counts. After ``test="shifts"``, the
            p-value allows for the autocorrelation of both series.
        """
        from nicex._findings.traits import associate_traits

        return associate_traits(self._result(), traits, key)

    def compare(self, by: Hashable) -> xr.Dataset:
        """Test whether each community's correlation differs between groups of samples.

        Parameters
        ----------
        by : str
            A sample coordinate with two values or more. A difference in level does not count.

        Returns
        -------
        xarray.Dataset
            ``mean_correlation`` per community and group, and per community the jackknife test's
            ``p_value`` and Benjamini–Hochberg ``q_value``. It follows the fit's ``subject``.
        """
        from nicex._findings.compare import compare

        return compare(self._result(), by)

    def project(self, new: Any) -> xr.DataArray:
        """Score new samples on the fit's eigenfeatures.

        Parameters
        ----------
        new : xarray.Dataset, xarray.DataArray or pandas.DataFrame
            Samples × features, prepared as the fitted table was. Features are matched by label, and
            a warning counts the absent ones. The fit's covariates are taken out of it too.

        Returns
        -------
        xarray.DataArray
            Sample × community, on the scale of :meth:`eigenfeatures`, with ``n_absent`` members.
        """
        from nicex._findings.cohorts import project

        return project(self._result(), new)

    def survival(self, time: Hashable, event: Hashable, *, covariates: Any = None) -> xr.Dataset:
        """Regress a time to an event on each eigenfeature, by Cox's model with Efron's ties.

        Parameters
        ----------
        time, event : str
            Sample coordinates: the follow-up time, and 1 where it ended in the event, else 0.
        covariates : str or list of str, optional
            Sample coordinates to adjust for, beside the fit's own. With under five events per
            coefficient, the fit's own are left out, with a warning.

        Returns
        -------
        xarray.Dataset
            Per community: ``hazard_ratio`` per sd of the eigenfeature, its 95% interval from
            ``hazard_ratio_low`` to ``hazard_ratio_high``, the Wald ``p_value``, ``q_value``, ``n``
            and ``events``. Where ``converged`` is False there is no estimate, and a warning says
            so. After ``subject=``, each subject counts once, with its mean score.
        """
        from nicex._findings.survival import survival

        return survival(self._result(), time, event, covariates)

    def overlap(self) -> xr.Dataset:
        """Find the features that belong to further communities, given their own.

        To join an inner community, a feature must follow it by more than its module explains.

        Returns
        -------
        xarray.Dataset
            Feature × community: ``member``, and ``loading``, the standardised coefficient in a
            joint regression on the feature's communities (0 for the others).
        """
        from nicex._findings.overlap import overlap

        return overlap(self._result())

    def stability(
        self,
        *,
        n_resamples: int = 20,
        fraction: float = 0.8,
        seed: int = 0,
        progress: bool | str = "auto",
    ) -> xr.Dataset:
        """Refit subsamples, to see how reliably each community and member is found again.

        Parameters
        ----------
        n_resamples : int
            The number of subsamples.
        fraction : float
            The share of the samples in each, drawn without replacement.
        seed, progress
            As in :meth:`fit`.

        Returns
        -------
        xarray.Dataset
            Per community, the mean ``jaccard`` index with its best match, and ``recovery``, the
            share of subsamples where that reaches 0.5. Per member, ``retention``, the share in
            which it is in that match.
        """
        from nicex._findings.stability import stability

        return stability(self._result(), n_resamples, fraction, seed, progress)

    def preservation(
        self, other: Any, *, n_permutations: int = 499, seed: int = 0, progress: bool | str = "auto"
    ) -> xr.Dataset:
        """Test whether each community holds in a second cohort, against random sets of features.

        An inner community is judged by what its members share beyond their module, against random
        sets of that module.

        Parameters
        ----------
        other : xarray.Dataset, xarray.DataArray or pandas.DataFrame
            The second cohort's table, or a fit of it. Features are matched by label, and the
            fit's covariates are taken out of it too.
        n_permutations : int
            Random sets per community.
        seed, progress
            As in :meth:`fit`.

        Returns
        -------
        xarray.Dataset
            Per community: ``density`` (mean correlation in `other`) beside ``density_fitted``;
            ``beyond_module`` and ``beyond_module_fitted``, the same net of the module;
            ``connectivity`` (whether the same members are central); ``z_`` scores and ``p_`` values
            of density and connectivity; ``z_summary``, the mean of both scores; and ``n_shared``
            members.
        """
        from nicex._findings.preservation import preservation

        return preservation(self._result(), other, n_permutations, seed, progress)

    def enrichment(
        self, sets: Any, *, label: Hashable | None = None, min_size: int = 2
    ) -> pd.DataFrame:
        """Test each community for known sets, offline.

        The background is the fitted features that are in any of the sets, as in clusterProfiler.
        For a single set, it is all fitted features.

        Parameters
        ----------
        sets : path or mapping
            A GMT file, or names mapped to lists of labels.
        label : str, optional
            The coordinate whose names the sets use; by default the one that matches most. Features
            that share a name count once.
        min_size : int
            Skip sets with fewer members among the fitted features.

        Returns
        -------
        pandas.DataFrame
            A row per community and set that overlap, by rising hypergeometric ``p_value``, with
            ``overlap``, ``fold``, the shared ``members``, and Benjamini–Hochberg ``q_value`` over
            all communities and sets. ``set_size`` and ``community_size`` count the background only.
        """
        from nicex._findings.enrichment import enrichment

        return enrichment(self._result(), sets, label, min_size)

    def shrunk(self) -> xr.DataArray:
        """Estimate the correlation for use as numbers: positive definite, and not thresholded.

        It blends the sample correlation, a model with one factor per module, and the identity,
        with weights chosen by cross-validation.

        Returns
        -------
        xarray.DataArray
            The lazy labelled matrix, with the weights as attributes.
        """
        from nicex._findings.shrunk import shrunk

        return shrunk(self._result())
