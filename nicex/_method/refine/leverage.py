"""Find the sets whose correlation rests on one sample."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from nicex._method import Array
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source, Vectors
from nicex._method.significance.statistic import (
    aligned_sums,
    likelihood_statistic,
    mean_correlation,
    set_statistic,
)

# One of k equal samples holds 1/k of a correlation, so a subtype of two or three comes through.
_MOSTLY, _NEARLY_ALL = 1 / 2, 2 / 3


def _leave_out(source: Vectors, sets: Partition) -> tuple[Array, Array]:
    """Give each set's loudest sample, and each member's sum of correlations without it."""
    n, loudest = source.u.shape[1], np.abs(sets.add(source.u)).argmax(axis=1)
    # Leaving a sample out is regressing on its indicator, less what the covariates take of that.
    basis = np.full((n, 1), n**-0.5) if source.basis is None else source.basis
    free = np.maximum(1 - np.einsum("ij,ij->i", basis, basis), 1e-6)[loudest][sets.owner]
    part = source.u[sets.members, loudest[sets.owner]] / np.sqrt(free)
    squares = np.einsum("ij,ij->i", source.u, source.u)[sets.members]
    rest = squares - part**2
    weight = sets.signs * np.sqrt(squares / np.where(rest > 1e-4 * squares, rest, np.inf))
    lost = weight * part * (sets.total(weight * part)[sets.owner] - weight * part)
    return loudest, source.own_sums(sets.with_signs(weight)) * weight - lost


def lone_samples(source: Source, sets: Partition, signed: bool, bar: float) -> Array:
    """Give the sample that each set rests on, or -1.

    That sample holds nearly all of the mean correlation; or most, and the rest fails the test.
    """
    if not isinstance(source, Vectors) or not len(sets):
        return np.full(len(sets), -1)
    loudest, sums = _leave_out(source, sets)
    without, whole = sets.total(sums) / (2 * sets.pairs), mean_correlation(source, sets)
    fails = set_statistic(sets.sizes, without, source.n - 1, len(source), signed) <= bar
    rests = without < whole * (1 - np.where(fails, _MOSTLY, _NEARLY_ALL))
    return np.where(rests, loudest, -1)


@dataclass(frozen=True)
class Screen:
    """Sets aside what rests on one sample, and remembers it."""

    source: Source
    signed: bool
    bar: float
    lone: dict[int, Array] = field(default_factory=dict)  #: by sample: the features that it ties

    def sound(self, sets: Partition) -> Array:
        """Give the positions of the sets that rest on no one sample."""
        samples = lone_samples(self.source, sets, self.signed, self.bar)
        for sample, span in zip(samples.tolist(), sets.spans(), strict=True):
            if sample >= 0:
                members = sets.members[span]
                self.lone[sample] = np.union1d(self.lone.get(sample, members), members)
        return np.flatnonzero(samples < 0)

    def untied(self, sets: Partition, least: int) -> tuple[Partition, Array]:
        """Give the sound sets and their positions, less any strangers that one sample ties on.

        A sample that happens to be high in a real set would else take that set down with it.
        """
        if not isinstance(self.source, Vectors) or not len(sets):
            return sets, np.arange(len(sets))
        whole = aligned_sums(self.source, sets)
        hanging = _leave_out(self.source, sets)[1] < (1 - _NEARLY_ALL) * whole
        strangers = sets.regroup(np.where(hanging, sets.owner, -1), least)
        strong = np.flatnonzero(
            likelihood_statistic(self.source, strangers, self.signed) > self.bar
        )
        strangers = strangers.take(strong)
        tied = np.isin(strangers.owner, self.sound(strangers), invert=True)
        stays = np.isin(sets.members, strangers.members[tied], invert=True)
        rest = sets.regroup(np.where(stays, sets.owner, -1), 2)
        passes = likelihood_statistic(self.source, rest, self.signed) > self.bar
        kept = np.flatnonzero(sets.total(stays) >= 2)
        sound = np.intersect1d(
            self.sound(rest), np.flatnonzero(passes | (rest.sizes == sets.sizes[kept]))
        )
        return rest.take(sound), kept[sound]
