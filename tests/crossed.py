"""Simulated studies that cross options and kinds of data, and what each call makes of them.

A cell is a set of FACTORS. Each call on it must keep its error rate and find the planted signal, or
be refused by name. tests/benchmarks/sweep.py runs every cell, and the tests run a few.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from helpers import best_jaccard, study
from scipy import signal, stats

import nicex

METHODS = ("spearman", "bicor", "kendall")
FACTORS = (
    "covariates", "nested", "subject", "consensus", "contrast", "shifts", *METHODS, "unsigned",
    "missing", "ties", "joined",
)  # fmt: skip
ALPHA = 0.05
SIZE, FEATURES = 12, 90
#: Four planted communities. The last is stronger in the second group of samples.
MEMBERS = np.arange(4 * SIZE).reshape(4, SIZE)
IN_TWO = [48, 49]  # these follow the first two communities


class Study:
    """One simulated design. The tables that it draws share its samples and their annotations."""

    def __init__(self, cell, seed):
        self.cell, self.rng = cell, np.random.default_rng(seed)
        if "shifts" in cell:
            visits = [24, 36, 30, 40] * 4 if "subject" in cell else [200]
        else:
            visits = np.tile([2, 3, 4, 5, 6], 8) if "subject" in cell else np.ones(120, int)
        if "ties" in cell:  # counts hold less of a correlation, so they get twice the samples
            visits = np.tile(visits, 2) if len(visits) > 1 else [2 * visits[0]]
        self.who = np.repeat(np.arange(len(visits)), visits)
        n = self.n = len(self.who)
        self.group = (self.who >= len(visits) // 2) if len(visits) > 1 else np.arange(n) >= n // 2
        # What a batch or a second table takes whole: subjects, samples or stretches of time.
        self.unit = np.arange(n) // 10 if "shifts" in cell else self.who
        units = self.unit.max() + 1
        self.notes = {
            "who": self.who,
            "group": self.group,
            "crp": self.rng.lognormal(size=n),
            "plate": self.rng.choice(list("abc"), n),
            # Many small batches in the first group, and two large ones in the second.
            "batch": np.where(self.group, units + self.unit % 2, self.unit // 3).astype(str),
        }
        self.in_second_table = (self.rng.random(units)[self.unit] > 0.25 + 0.25 * self.group) | (
            self.unit % 4 == 0
        )

    @property
    def options(self):
        cell = self.cell
        return {
            "covariates": ["crp", "plate"] * ("covariates" in cell)
            + ["batch"] * ("nested" in cell),
            "subject": "who" if "subject" in cell else None,
            "consensus": "group" if "consensus" in cell else None,
            "contrast": "group" if "contrast" in cell else None,
            "test": "shifts" if "shifts" in cell else "samples",
            "method": next((method for method in METHODS if method in cell), "pearson"),
            "signed": "unsigned" not in cell,
            "as_is": "ties" in cell,  # raw counts, half of them in communities, look like depth
        }

    def noise(self, columns):
        """Independent columns of variance 1, whose rows depend on each other as the design says."""
        x = self.rng.standard_normal((self.n + 30, columns))
        if "shifts" in self.cell:
            return signal.lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], x, axis=0)[30:]
        between = self.rng.standard_normal((self.n, columns))[self.who]
        return np.sqrt(0.6) * between + np.sqrt(0.4) * x[30:]

    def effect(self, levels):
        """Give each level a random effect on each feature."""
        codes = np.unique(levels, return_inverse=True)[1]
        return self.rng.standard_normal((codes.max() + 1, FEATURES))[codes]

    def correlations(self, planted):
        """Give each community's correlation in the two groups."""
        if planted:
            return np.array([[0.8, 0.8]] * 3 + [[0 if "contrast" in self.cell else 0.4, 0.9]])
        if "contrast" in self.cell:
            return np.full((4, 2), 0.8)
        return np.array([[0, 0.8 * ("consensus" in self.cell)]] * 4)

    def table(self, planted):
        """Draw a table, with or without what the fit seeks; also give its four factors."""
        cell, rng, factors = self.cell, self.rng, self.noise(4)
        x = self.noise(FEATURES)
        for c, rho in enumerate(self.correlations(planted)[:, self.group.astype(int), None]):
            x[:, MEMBERS[c]] = np.sqrt(rho) * factors[:, [c]] + np.sqrt(1 - rho) * x[:, MEMBERS[c]]
        if planted:
            x[:, IN_TWO] = 0.66 * factors[:, :2].sum(axis=1, keepdims=True) + 0.36 * x[:, IN_TWO]
        if "ties" in cell:  # about half of the counts are 0
            x = rng.poisson(np.exp(-0.3 + 1.2 * x)).astype(float)
        if "unsigned" in cell:
            x[:, 2::3] *= -1
        x = self._with_nuisance(x)
        if "missing" in cell:  # unevenly, by feature, by sample and by group
            by_sample = rng.uniform(0, 0.1, self.n) + 0.25 * self.group
            x[rng.random(x.shape) < rng.uniform(0, 0.1, FEATURES) + by_sample[:, None]] = np.nan
        data = study(x, **self.notes)
        if "joined" in cell:  # the second table has half of each community, and all of the third
            second = (np.arange(FEATURES) % 2 == 1) | np.isin(np.arange(FEATURES), MEMBERS[2])
            data = nicex.join(a=data[:, ~second], b=data[self.in_second_table][:, second])
            data = data.measurements.sortby("feature")
        return data, factors

    def _with_nuisance(self, x):
        """Add what the options are there to take out. In counts, it must leave the zeros tied."""
        cell, batches = self.cell, []
        if "covariates" in cell:
            batches.append(self.notes["plate"])
            if "ties" not in cell:
                x = x + self.notes["crp"][:, None] * self.rng.standard_normal(FEATURES)
        if "nested" in cell:
            batches.append(self.notes["batch"])
        if {"subject", "shifts"} <= cell:
            batches.append(self.who)
        if cell & {"consensus", "contrast"}:
            x = x * (1 + self.group[:, None])
            batches.append(self.group)
        for levels in batches:
            x = x * np.exp(0.3 * self.effect(levels)) if "ties" in cell else x + self.effect(levels)
        return x

    def fit(self, data):
        return data.nice.fit(n_permutations=19, seed=int(self.rng.integers(2**31)), **self.options)

    def outcome(self, risk):
        """Draw a follow-up time and an event for each subject, or each point of a series."""
        who = np.arange(self.n) if "shifts" in self.cell else self.who
        death, lost = (self.rng.exponential(size=self.n)[who] for _ in range(2))
        death = death * np.exp(-np.bincount(who, risk) / np.bincount(who))[who]
        return {
            "months": ("sample", np.minimum(death, 3 * lost)),
            "died": ("sample", death < 3 * lost),
        }


@dataclass
class Planted:
    """A fit of a planted table, with the numbers of the planted communities that it found."""

    design: Study
    fit: object
    factors: np.ndarray
    numbers: dict

    @property
    def first(self):
        """The planted community that a signal is tied to, and its number."""
        return next(iter(self.numbers.items()))


# Each call gives its false alarms, one per test, and whether it found the signal.


def traits(case):
    design, (c, number) = case.design, case.first
    null = design.noise(30)
    if "shifts" not in design.cell:
        null[:, :10] = null[design.who, :10] > 0  # groups of subjects
    columns = {f"t{i}": ("sample", trait) for i, trait in enumerate(null.T)}
    columns["true"] = ("sample", case.factors[:, c] + 0.7 * design.noise(1)[:, 0])
    p = case.fit.assign_coords(columns).nice.traits(list(columns)).p_value
    return p.values[:, :-1].ravel() <= ALPHA, p.sel(community=number, trait="true") <= 0.01


def adjusted_traits(case):
    """A trait that follows a community only through a covariate, and one that follows it itself."""
    design, (c, number) = case.design, case.first
    between = design.noise(1)[:, 0] + case.factors[:, c]
    columns = {f"t{i}": between + null for i, null in enumerate(design.noise(10).T)}
    columns["true"] = case.factors[:, c] + 0.5 * design.noise(1)[:, 0]
    notes = {name: ("sample", values) for name, values in (columns | {"between": between}).items()}
    tests = case.fit.assign_coords(notes).nice.traits(list(columns), covariates="between")
    p = tests.p_value.sel(community=number).values
    return p[:-1] <= ALPHA, p[-1] <= 0.01


def feature_traits(case):
    design, (c, _) = case.design, case.first
    notes = {"null": ("sample", design.noise(1)[:, 0]), "true": ("sample", case.factors[:, c])}
    p = case.fit.assign_coords(notes).nice.feature_traits(list(notes)).p_value.values
    return p[-30:, 0] <= ALPHA, np.median(p[MEMBERS[c], 1]) <= 0.01


def effects(case):
    """Where levels mean nothing, each interval must hold the mean of all samples, which is 0.

    Twelve levels make that mean nearly a constant.
    """
    design, (c, number) = case.design, case.first
    if "shifts" in design.cell:
        arm = np.arange(design.n) // 2 % 12
    else:
        arm = design.rng.permutation(design.n) % 12
    notes = {"arm": ("sample", arm), "high": ("sample", case.factors[:, c] > 0)}
    null, true = (
        case.fit.assign_coords(notes).nice.effects(name).sel(community=number) for name in notes
    )
    return (null.low * null.high > 0).values, np.ptp(true["mean"].values) > (
        true.high - true["mean"]
    ).max()


def compare(case):
    design = case.design
    p = case.fit.nice.compare("group").p_value
    null = [float(p.sel(community=number)) for c, number in case.numbers.items() if c < 3]
    if "contrast" in design.cell:  # its communities were chosen for differing by group
        arm = design.rng.permutation(design.n)[design.who] % 2
        null = case.fit.assign_coords(arm=("sample", arm)).nice.compare("arm").p_value.values
    return np.array(null) <= ALPHA, 3 in case.numbers and p.sel(community=case.numbers[3]) <= ALPHA


def survival(case):
    def p_values(risk):
        outcome = case.design.outcome(risk)
        return case.fit.assign_coords(outcome).nice.survival("months", "died").p_value

    c, number = case.first
    null = np.concatenate([p_values(np.zeros(case.design.n)) for _ in range(2)])
    return null <= ALPHA, p_values(1.5 * case.factors[:, c]).sel(community=number) <= ALPHA


def preservation(case):
    absent = Study(case.design.cell - {"consensus"}, case.design.rng).table(False)[0]
    lost, kept = (
        case.fit.nice.preservation(cohort, n_permutations=39).sel(
            community=[*case.numbers.values()]
        )
        for cohort in (absent, case.design.table(True)[0])
    )
    same_density = abs(kept.density - kept.density_fitted).median() <= 0.15
    return lost.p_density.values <= ALPHA, (kept.z_density >= 3).all() and same_density


def project(case):
    """Scores must follow the factor, and not the covariate that the fit took out.

    Each table draws its own effects of the covariates, as another platform would have.
    """
    design, (c, number) = case.design, case.first
    new, factors = design.table(True)
    scores = case.fit.nice.project(new, relative=True).sel(community=number).values
    nuisance = design.notes["crp"] if "covariates" in design.cell else design.rng.random(design.n)
    follows = abs(stats.spearmanr(scores, factors[:, c], nan_policy="omit").statistic)
    has = ~np.isnan(scores)
    return [stats.pearsonr(scores[has], nuisance[has]).pvalue <= ALPHA], follows >= 0.5


def stability(case):
    """The null is the same fit, with the values of a null table in place of its own."""
    empty = case.design.fit(case.design.table(False)[0])
    values = {name: empty[name].variable for name in empty.coords if empty[name].ndim == 2}
    values = {name: v for name, v in values.items() if set(v.dims) == {"sample", "feature"}}
    lost, kept = (
        fit.nice.stability(n_resamples=2).sel(community=[*case.numbers.values()])
        for fit in (case.fit.assign_coords(values), case.fit)
    )
    return [(lost.recovery > 0).any()], kept.jaccard.median() >= 0.7


def overlap(case):
    member = case.fit.nice.overlap().member.sel(community=[*case.numbers.values()])
    joined = member & (case.fit.membership != member.community)
    pair = [case.numbers.get(c, member.community[-1].item()) for c in (0, 1)]
    strays = np.setdiff1d(np.arange(FEATURES), IN_TWO)
    wrong = joined.values[strays] & ~np.array([np.isin(strays, MEMBERS[c]) for c in case.numbers]).T
    return [wrong.any()], member.sel(community=pair)[IN_TWO].mean() >= 0.75


FOLLOW_UPS = (
    traits,
    adjusted_traits,
    feature_traits,
    effects,
    compare,
    survival,
    preservation,
    project,
    stability,
    overlap,
)


@dataclass(frozen=True)
class Score:
    """One call on one cell: the false alarms of each table, and the tables with the signal."""

    alarms: list
    found: list

    @property
    def rate(self):
        return float(np.concatenate([[], *self.alarms]).mean())

    @property
    def power(self):
        return float(np.mean(self.found))

    @property
    def holds(self):
        """Whether a test at ALPHA gives as many alarms once in 2,000 runs, and half are found.

        The tests on one table are not independent, so ten of them count at most.
        """
        tests = sum(min(len(one), 10) for one in self.alarms)
        return self.rate * tests <= stats.binom.isf(0.0005, tests, ALPHA) and self.power >= 0.5


def is_refusal(error):
    return isinstance(error, ValueError) and "cannot be combined with" in str(error)


def run_cell(cell, null_tables, planted_tables, seed=0, follow_ups=FOLLOW_UPS):
    """Give each call's `Score`, or the message with which it was refused."""
    cell, alarms, found, refused = frozenset(cell), defaultdict(list), defaultdict(list), {}
    key = [seed, *(FACTORS.index(factor) for factor in FACTORS if factor in cell)]
    try:
        for index in range(null_tables):
            design = Study(cell, [0, index, *key])
            fit = design.fit(design.table(False)[0])
            alarms["fit"].append([bool(fit.membership.any() or fit.module_membership.any())])
        cases = [_planted(Study(cell, [1, index, *key])) for index in range(planted_tables)]
    except ValueError as error:
        if not is_refusal(error):
            raise
        return {"fit": str(error)}
    found["fit"] = [len(case.numbers) >= (1 if "contrast" in cell else 3) for case in cases]
    for call in follow_ups:
        for case in (case for case in cases if case.numbers):
            try:
                false, true = call(case)
            except ValueError as error:
                if not is_refusal(error):
                    raise
                refused[call.__name__] = str(error)
                break
            alarms[call.__name__].append(np.asarray(false, dtype=bool))
            found[call.__name__].append(bool(true))
    return {name: Score(alarms[name], found[name]) for name in found} | refused


def _planted(design):
    data, factors = design.table(True)
    fit = design.fit(data)
    fit = fit.nice.modules() if fit.module_size.size else fit
    sought = [3] if "contrast" in design.cell else range(4)
    numbers = {
        c: int(np.bincount(fit.membership.values[MEMBERS[c]])[1:].argmax()) + 1
        for c in sought
        if best_jaccard(fit.membership, MEMBERS[c]) >= 0.7
    }
    return Planted(design, fit, factors, numbers)
