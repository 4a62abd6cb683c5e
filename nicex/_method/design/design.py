"""The one object that knows a study's design. The fit and every follow-up ask it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from nicex._method import Array
from nicex._method.design.adjust import (
    Coefficients,
    basis_per_stratum,
    explained_share,
    has_ties,
    samples_by_stratum,
    standardise_within,
)
from nicex._method.design.series import Series
from nicex._method.design.shuffle import permute_rows
from nicex._method.design.subjects import Subjects
from nicex._method.measures.standardise import (
    MIN_SAMPLES,
    centre,
    constant_basis,
    covariate_df,
    indicator,
    mean_and_sd,
    orthonormal,
    residuals,
    scores_by_group,
    unit_rows,
)
from nicex._method.search.sources import Vectors

FEWEST_EFFECTIVE = 5  # samples, below which the null has no usable width
_ROUNDING = 1e-12  # error, in standardised values
_RATIO_FEATURES = 500  # enough to compare two sample sizes
_MOST_UNITS = 200  # that a jackknife leaves out in turn; more are grouped into this many
_STRETCHES = 12  # per group of a time series, long enough to hold its autocorrelation


@dataclass(frozen=True)
class Design:
    """What is true of the samples: how to adjust values, to permute them, and to count them.

    Values are ``(n_features, n_samples)``, with NaN where missing. With only `n_samples` given, the
    samples are independent and alike.
    """

    n_samples: int
    basis: Array | None = None  #: (n_samples, rank) orthonormal: the constant and the covariates
    strata: Array | None = None  #: (n_samples,) features are standardised within each
    groups: Array | None = None  #: (n_samples,) of a consensus or a contrast
    subjects: Subjects | None = None
    series: Series | None = None

    @property
    def covariates(self) -> Array:
        """The basis; without covariates, the constant alone."""
        return constant_basis(self.n_samples) if self.basis is None else self.basis

    @property
    def centred_covariates(self) -> Array:
        """An ``(n_samples, rank − 1)`` orthonormal basis of the covariates without the constant."""
        centred = self.covariates - self.covariates.mean(axis=0)
        return orthonormal(np.where(np.abs(centred) > 1e-9, centred, 0))

    def select_samples(self, samples: Array) -> Design:
        """Return the design of the samples at these indices."""
        basis, subjects, series = self.basis, self.subjects, self.series
        return Design(
            len(samples),
            None if basis is None else orthonormal(basis[samples]),
            None if self.strata is None else self.strata[samples],
            None if self.groups is None else self.groups[samples],
            None if subjects is None else Subjects.numbered(subjects.codes[samples]),
            None if series is None else Series(series.codes[samples], series.time[samples]),
        )

    # Adjusting values

    def can_fit_covariates_within(self, strata: Array) -> bool:
        """Whether every stratum has the samples to estimate the covariates' effects by itself."""
        ranks = np.array([own.shape[1] for own in basis_per_stratum(self.covariates, strata)])
        sizes = np.unique(strata, return_counts=True)[1]
        return bool(((ranks == 1) | (sizes - ranks + 1 >= MIN_SAMPLES)).all())

    def stratified(self, strata: Array) -> Design:
        """Return the design in which each stratum has its own mean, spread and covariate effects.

        One slope for all would spread an effect of one stratum into the others. It is used only
        where the strata are too small for their own.
        """
        if self.can_fit_covariates_within(strata):
            basis = np.hstack(basis_per_stratum(self.covariates, strata))
        else:
            basis = orthonormal(np.hstack([self.covariates, strata[:, None] == np.unique(strata)]))
        return replace(self, basis=basis, strata=strata)

    def adjusted_for(self, columns: Array) -> Design:
        """Return the design with these ``(n_samples, n_columns)`` further covariates."""
        centred = unit_rows(centre(columns.T.astype(float))).T
        return replace(self, basis=orthonormal(np.hstack([self.covariates, centred])))

    def adjusted_for_levels(self, codes: Array) -> Design:
        """Return the design with an effect for each level of ``codes : (n_samples,)``."""
        return self.adjusted_for(indicator(codes).T.toarray())

    def adjust(self, x: Array) -> Array:
        """Regress the covariates out of ``x : (n_features, n_samples)``; scale each stratum."""
        if self.strata is None:
            return residuals(x, self.covariates)
        # Before too, or a stratum of wide spread would set the slopes that the strata share.
        rest = residuals(standardise_within(x, self.strata), self.covariates)
        rest[np.abs(rest) < _ROUNDING] = 0  # or a constant stratum's would be blown up
        return self._standardise(rest, self.strata)

    def coefficients(self, x: Array) -> Coefficients:
        """Return what `adjust` does to ``x : (n_features, n_samples)``, as fixed numbers."""
        strata = samples_by_stratum(
            np.zeros(self.n_samples) if self.strata is None else self.strata
        )
        centre, sd = np.stack([mean_and_sd(x[:, own]) for own in strata], axis=1)
        before, after, z = np.ones(sd.shape), np.ones(sd.shape), x - centre[0, :, None]
        if self.strata is not None:
            before = 1 / np.where(sd > 1e-10 * np.abs(centre), sd, np.inf)
            z = standardise_within(x, self.strata)
        slopes, seen = z @ self.covariates, ~np.isnan(z)
        for i in np.flatnonzero(~seen.all(axis=1)):
            slopes[i] = np.linalg.lstsq(self.covariates[seen[i]], z[i, seen[i]], rcond=1e-10)[0]
        if self.strata is not None:
            rest, adjusted = z - slopes @ self.covariates.T, self.adjust(x)
            for row, own in zip(after, strata, strict=True):
                row[:] = mean_and_sd(adjusted[:, own])[1] / mean_and_sd(rest[:, own])[1].clip(
                    _ROUNDING
                )
        return Coefficients(centre, before, slopes.T, after)

    def _standardise(self, x: Array, strata: Array) -> Array:
        """Standardise within strata, and weigh each by the degrees of freedom that it has left."""
        out = standardise_within(x, strata)
        free = 1 - (self.covariates**2).sum(axis=1)
        for samples in samples_by_stratum(strata):
            out[:, samples] *= np.sqrt(
                np.clip(free[samples].sum() / max(len(samples) - 1, 1), 0, 1)
            )
        return out

    def adjusted_scores(self, x: Array, method: str) -> Array:
        """Return values whose Pearson correlation is `method`, adjusted for the covariates.

        Both `x` and the result are ``(n_features, n_samples)``. The values are the scores, such as
        ranks, of the residuals. But regression puts tied or tiny values in the order of the
        covariates, and does so in all features alike. Such a feature is ranked before the
        regression instead, if its scores then depend less on the covariates.
        """
        if method == "pearson":
            return self.adjust(x)
        after = self._scores(self.adjust(x), method)
        share = explained_share(after, self.covariates)
        chance = covariate_df(self.basis) / np.maximum((~np.isnan(x)).sum(axis=1) - 1, 1)
        suspect = np.flatnonzero(has_ties(x) | (share > chance))
        before = self._scores(x[suspect], method)
        better = explained_share(before, self.covariates) < share[suspect]
        after[suspect] = self.adjust(np.where(better[:, None], before, after[suspect]))
        return after

    def covariates_left_in_ranks(self, adjusted: Array) -> Array:
        """Return ``(n_features,)`` r² beyond chance of the ranks of residuals with the covariates.

        The r is with the one combination of covariates that all the features follow most.
        """
        along = unit_rows(self._scores(adjusted, "spearman")) @ self.covariates
        worst = np.linalg.eigh(along.T @ along)[1][:, -1]
        return np.maximum((along @ worst) ** 2 - 1 / (self.n_samples - 1), 0)

    def _scores(self, x: Array, method: str) -> Array:
        """Score within each stratum. A feature that is constant in one gets 0 there."""
        strata = np.zeros(self.n_samples) if self.strata is None else self.strata
        out, samples = np.empty(x.shape), samples_by_stratum(strata)
        scored = scores_by_group([x[:, own] for own in samples], method)
        out[:, np.concatenate(samples)] = np.nan_to_num(np.hstack(scored))
        return self._standardise(np.where(np.isnan(x), np.nan, out), strata)

    # Permuting and resampling

    @property
    def permutes_subjects(self) -> bool:
        """Whether `permute` moves whole subjects, which may change a feature's mean and spread."""
        return self.subjects is not None and self.series is None

    def permute(self, x: Array, seen: Array | None, rng: np.random.Generator) -> Array:
        """Permute each row of ``x : (n_features, n_samples)`` on its own, as the design allows.

        Series are shifted, subjects are swapped whole, and independent samples are shuffled. `seen`
        marks the values that are present, or is None if all are. Missing values stay in place.
        """
        if self.series is not None:
            return self.series.shift(x, seen, rng)
        if self.subjects is not None:
            return self.subjects.permute(x, seen, rng)
        return permute_rows(x, seen, 0, rng)

    def relabel(self, rng: np.random.Generator) -> Array:
        """Permute the labels of the two groups, with each subject's samples kept together."""
        assert self.groups is not None
        return (self.subjects or Subjects(np.arange(self.n_samples))).relabel(self.groups, rng)

    def subsample(self, fraction: float, rng: np.random.Generator) -> Array:
        """Draw sample indices without replacement: subjects, a stretch of time, or samples."""
        units = np.arange(self.n_samples) if self.subjects is None else self.subjects.codes
        count = units.max() + 1
        taken = min(round(fraction * count), count - 1)
        if self.series is not None and self.subjects is None:
            return self.series.runs[0][(rng.integers(count) + np.arange(taken)) % count]
        return np.flatnonzero(np.isin(units, rng.permutation(count)[:taken]))

    def jackknife_units(self, groups: Array) -> Array:
        """Return ``(n_samples,)`` numbers of the units that a jackknife leaves out in turn.

        A unit is a subject, a stretch of time or a sample. `groups` is ``(n_samples,)``: the groups
        being compared, with -1 for a sample in none.
        """
        if self.subjects is not None:
            return self.subjects.codes % _MOST_UNITS
        units = np.zeros(self.n_samples, dtype=int)
        order = np.arange(self.n_samples) if self.series is None else self.series.runs[0]
        for group in np.unique(groups[groups >= 0]):
            samples = order[groups[order] == group]
            place = np.arange(len(samples))
            own = place % _MOST_UNITS if self.series is None else place * _STRETCHES // len(place)
            units[samples] = units.max() + 1 + own
        return units

    # Counting independent samples

    def vectors(self, x: Array, keep: Array, method: str) -> Vectors:
        """Standardise the adjusted features ``x[keep]``, and count their independent samples."""
        vectors = Vectors.standardise(x, keep, method, self.basis)
        dependence = self.series or self.subjects
        if dependence is None:
            return vectors
        n = max(dependence.independent_samples(vectors), FEWEST_EFFECTIVE)
        return replace(vectors, n=min(n, vectors.n))

    def permuted_sample_ratio(self, observed: Vectors, permuted: Vectors) -> float:
        """Return the effective sample size of the permuted data, divided by that of the observed.

        Rotating weakens the dependence between samples, and so does regressing out the covariates a
        second time. Without this factor, the null distribution would be too narrow.
        """
        some = np.arange(0, len(observed), math.ceil(len(observed) / _RATIO_FEATURES))
        if self.series is not None:
            after = self.series.independent_samples(permuted.subset(some))
            return after / self.series.independent_samples(observed.subset(some))
        if self.subjects is not None and self.basis is not None:
            after = self.subjects.independent_samples(permuted.subset(some))
            return after / self.subjects.independent_samples(observed.subset(some))
        return 1.0

    def group_shares(self) -> list[float]:
        """Return each group's share of the degrees of freedom that the covariates leave."""
        if self.groups is None:
            return []
        free = 1 - (self.covariates**2).sum(axis=1)
        return [free[samples].sum() / free.sum() for samples in samples_by_stratum(self.groups)]

    def vectors_by_group(self, vectors: Vectors) -> tuple[Vectors, ...]:
        """Standardise each group on its own, with its share of the independent samples."""
        groups = [] if self.groups is None else samples_by_stratum(self.groups)
        pairs = zip(groups, self.group_shares(), strict=True)
        return tuple(
            replace(vectors.select_samples(own), n=vectors.n * share) for own, share in pairs
        )

    def jackknife_inflation(self, samples: Array) -> float:
        """Return the factor by which a jackknife of these `samples` underrates a variance.

        Regression ties the residuals of a small batch together. With M = I − basis basisᵀ over the
        subjects' means, the factor is tr(M²) / Σ Mᵢᵢ².
        """
        if self.basis is None:
            return 1.0
        rows = self.basis[samples]
        if self.subjects is not None:
            own = Subjects.numbered(self.subjects.codes[samples])
            rows = own.means(rows) * np.sqrt(own.visits)[:, None]
        leverage = (rows**2).sum(axis=1)
        between_units = ((rows.T @ rows) ** 2).sum() - leverage @ leverage
        return 1 + float(between_units / max(((1 - leverage) ** 2).sum(), 1e-6))

    def of_subjects(self) -> Design:
        """Return the design of the subjects' means."""
        assert self.subjects is not None
        left, singular, _ = np.linalg.svd(self.subjects.means(self.covariates), full_matrices=False)
        # A covariate that only varies within subjects leaves rounding error in their means.
        return Design(len(left), left[:, singular > 1e-6 * singular.max()])
