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

        return self._finding(eigenfeatures)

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
        from nicex._result.names import with_set_labels

        result = self._result(community)  # a hub depends on its own community alone
        return with_set_labels(result, hubs(result, top))

    def traits(
        self,
        traits: Any = None,
        *,
        key: Hashable | None = None,
        covariates: Any = None,
        reference: Any = None,
    ) -> xr.Dataset:
        """Test each community's eigenfeature against sample traits.

        The tests are adjusted for the fit's covariates, and for annotations such as a batch or a
        plate. A trait of patients or donors is tested on their means, and one that changes within
        them on their own differences. One that cannot be tested is left out, with the reason.

        Parameters
        ----------
        traits : str, list of str, pandas.DataFrame, xarray.DataArray or path, optional
            Names of sample coordinates (by default all), or a table to join by label, such as
            another fit's eigenfeatures. ``"sex:disease"`` is an interaction, given both main
            effects. Identifiers, such as names, a mouse's number, dates and free text, are tested
            only if you name them; ``attrs["not_tested"]`` lists them.
        key : str, optional
            The table's column of sample labels, as in :meth:`annotate`.
        covariates : str or list of str, optional
            Sample coordinates, or columns of the table, to adjust for too. With ``[]``, not even a
            batch is adjusted for.
        reference : mapping or level, optional
            The level that a trait's sign is measured from, as in ``{"dx": "healthy"}``. By default
            it is an ordered category's first, or one such as "control", "WT" or "day 0", or else
            the first.

        Returns
        -------
        xarray.Dataset
            Community × trait: ``correlation``, its ``direction`` in words, ``p_value``,
            Benjamini–Hochberg ``q_value`` over the whole table, the ``n`` observations, and whether
            skewness had the test ``ranked``. With three or more groups,
            ``correlation`` is the unsigned correlation ratio. Per trait, ``adjusted_for`` and
            ``unit`` say what was taken out, and what counted as one observation.
        """
        from nicex._findings.traits.chosen import Chosen, Question
        from nicex._findings.traits.table import associate_traits

        chosen = Chosen.of(self._result(), Question(traits, key, covariates, reference))
        return self._finding(associate_traits, chosen)

    def feature_traits(
        self,
        traits: Any = None,
        *,
        key: Hashable | None = None,
        covariates: Any = None,
        reference: Any = None,
    ) -> xr.Dataset:
        """Test each feature against sample traits: WGCNA's gene significance.

        Parameters
        ----------
        traits, key, covariates, reference
            As in :meth:`traits`, whose tests these are.

        Returns
        -------
        xarray.Dataset
            Feature × trait, as from :meth:`traits`, but with the ``q_value`` over the features of
            each trait. ``membership`` is a coordinate.
        """
        from nicex._findings.traits.chosen import Question
        from nicex._findings.traits.table import feature_traits

        result, question = self._result(), Question(traits, key, covariates, reference)
        return result.pick(feature_traits(result.whole, question))

    def effects(self, trait: Hashable, reference: Any = None, covariates: Any = None) -> xr.Dataset:
        """Give each community's mean eigenfeature at each level of a trait, and test each level.

        Parameters
        ----------
        trait : str
            A sample coordinate, such as the time point. Numbered levels are levels.
        reference : level, optional
            The level that the others are compared with. By default, each is compared with all
            other samples. Either way, comparisons stay within batches.
        covariates : str or list of str, optional
            As in :meth:`traits`.

        Returns
        -------
        xarray.Dataset
            Community × level: the ``mean`` at average covariates, with its 95% interval from
            ``low`` to ``high``; and the level's ``difference``, its ``direction`` in words,
            ``p_value``, Benjamini–Hochberg ``q_value`` over the whole table, and ``ranked``.
        """
        from nicex._findings.traits.effects import Levels, effects

        return self._finding(effects, Levels.of(self._result(), trait, covariates, reference))

    def explain(self) -> xr.Dataset:
        """Say how many samples carry each community, and which sample coordinate accounts for it.

        Returns
        -------
        xarray.Dataset
            Per community: ``n_carrying``, the effective number of samples that carry it (about 2
            if two samples make it, and a third of all for normal data); ``rests_on``, their labels
            if they are three or fewer, else ""; ``coordinate``, the one that accounts for most of
            it, or ""; and ``share``, the part of the mean correlation that goes when that
            coordinate is taken out.
        """
        from nicex._findings.explain import explain

        return self._finding(explain)

    def topology(self) -> xr.Dataset:
        """Say whether each community is a clique, a core with its periphery, or several sides.

        A **rich club** has a core that correlates clearly more than the other members do. A
        **partite** community has sides: after ``contrast=``, groups whose correlations change
        between them and hardly within; after ``signed=False``, those that run against each other.
        Any other is a **clique**, even if its members differ by degree.

        Returns
        -------
        xarray.Dataset
            Per community, ``shape`` and ``n_parts``. Per feature, ``part``: 0 outside communities,
            1 in a clique or a core, 2 in a periphery, and 1, 2, … for sides from the largest.

        Examples
        --------
        >>> import nicex
        >>> fit = nicex.datasets.planted(n_samples=100).nice.fit()
        >>> fit.nice.topology()["shape"].values.tolist()
        ['clique', 'clique']
        """
        from nicex._findings.topology import topology

        return self._finding(topology)

    def compare(self, by: Hashable) -> xr.Dataset:
        """Test whether each community's correlation differs between groups of samples.

        Parameters
        ----------
        by : str
            A sample coordinate with two values or more. A difference in level does not count.

        Returns
        -------
        xarray.Dataset
            ``mean_correlation`` per community and group, and per community a ``p_value`` and
            Benjamini–Hochberg ``q_value``. Subjects and batches count as in :meth:`traits`. Counts
            are matched for depth, and ``n`` says how many samples that leaves.
        """
        from nicex._findings.compare import Groups, compare

        return self._finding(compare, Groups.of(self._result(), by))

    def project(
        self, new: Any, *, on: Hashable | None = None, relative: bool = False
    ) -> xr.DataArray:
        """Score new samples on the fit's eigenfeatures.

        Each sample is prepared and adjusted with the fit's own estimates, so its score does not
        depend on the others. Values on another scale, and batches unknown to the fit, are refused.

        Parameters
        ----------
        new : xarray.Dataset, xarray.DataArray or pandas.DataFrame
            One or more samples × features, with the fit's covariates. They may be raw, if the fit
            was of a prepared table. Features are matched by label, and a warning counts the absent
            ones.
        on : str, optional
            A feature coordinate to match by, such as the orthologue. A side that lacks it uses its
            labels. Either way, Ensembl versions and letter case are ignored where they differ.
        relative : bool
            Standardise the features, and estimate the covariates' effects, in the new samples
            themselves. That serves for another platform, species or batch, but the scores then
            compare only with each other.

        Returns
        -------
        xarray.DataArray
            Sample × community, on the scale of :meth:`eigenfeatures`, with ``n_absent`` members.
        """
        from nicex._findings.cohorts import project
        from nicex._result.names import with_set_labels

        result = self._result()  # so that `new` need hold no other community
        return with_set_labels(result, project(result, new, on, relative))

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

        return self._finding(survival, time, event, covariates)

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

        return self._finding(overlap, all_features=True)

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

        return self._finding(stability, n_resamples, fraction, seed, progress)

    def preservation(
        self,
        other: Any,
        *,
        on: Hashable | None = None,
        n_permutations: int = 499,
        seed: int = 0,
        progress: bool | str = "auto",
    ) -> xr.Dataset:
        """Test whether each community holds in a second cohort, against random sets of features.

        An inner community is judged by what its members share beyond their module, against random
        sets of that module.

        Parameters
        ----------
        other : xarray.Dataset, xarray.DataArray or pandas.DataFrame
            The second cohort's table, which may be raw as in :meth:`project`; or a fit of it.
            Features are matched by label, and the fit's covariates are taken out of it too.
        on : str, optional
            As in :meth:`project`. Fitted features that share one match count once.
        n_permutations : int
            Random sets per community.
        seed, progress
            As in :meth:`fit`.

        Returns
        -------
        xarray.Dataset
            Per community: ``density`` (mean correlation in `other`) beside ``density_fitted``;
            ``beyond_module`` and ``beyond_module_fitted``, the same net of the module;
            ``connectivity_correlation`` (whether the same members are central); ``z_`` scores and
            ``p_`` values of density and connectivity; ``z_summary``, the mean of both scores; and
            ``n_shared`` members.
        """
        from nicex._findings.preservation import preservation

        return self._finding(preservation, other, on, n_permutations, seed, progress)

    def enrichment(
        self, sets: Any, background: Any = None, *, on: Hashable | None = None, min_size: int = 2
    ) -> pd.DataFrame:
        """Test each community for known sets, offline.

        Parameters
        ----------
        sets : path, list of paths, mapping, str or xarray.Dataset
            GMT files; names mapped to lists of labels; the name of a feature annotation; or
            another fit, whose communities are then the sets.
        background : "all", "annotated" or list of labels, optional
            The fitted features that count. By default, those that are in any set if the collection
            is broad, those that both fits have for another fit, and otherwise all.
            ``attrs["background"]`` says which.
        on : str, optional
            The coordinate whose values the sets use; by default the one that matches most. Features
            that share a name count once, and "HBA1;HBA2" matches either gene. Prefixes such as
            "gene:", Ensembl versions and letter case are ignored where they differ.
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

        return self._finding(enrichment, sets, on, min_size, background)

    def shrunk(self) -> xr.DataArray:
        """Estimate the correlation for use as numbers: positive definite, and not thresholded.

        It keeps the broad factors, the modules and the links between close neighbours, each as far
        as that helps to predict held-out samples. The rest is damped.

        Returns
        -------
        xarray.DataArray
            The lazy labelled matrix, with the weights as attributes.
        """
        from nicex._findings.shrunk import shrunk

        result = self._result()
        return result.pick(shrunk(result.whole))

    def partial(self) -> xr.DataArray:
        """Estimate each pair's correlation given all the other features: its direct link.

        These are the partial correlations of :meth:`shrunk`. With more features than samples they
        are small, so read their order and not their size.

        Returns
        -------
        xarray.DataArray
            The lazy labelled matrix, with 1 on its diagonal.
        """
        from nicex._findings.shrunk import partial_correlations

        result = self._result()
        return result.pick(partial_correlations(result.whole))
