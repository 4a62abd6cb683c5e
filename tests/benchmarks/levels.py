"""How often each test raises a false alarm, and how well `lfdr` and `p_tail` are calibrated.

python tests/benchmarks/levels.py [splits] [designs] [halved] [shortcut] [pools] [tail] [edges]
"""

import sys

import numpy as np
from common import DATA, on_all_cores, print_table
from helpers import blocks, inner_communities, internals, study

import nicex
from nicex._method.significance.statistic import tail_p_values

NOISE = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "t, 3 df": lambda rng, shape: rng.standard_t(3, shape) / 3**0.5,
    "log-normal": lambda rng, shape: rng.lognormal(0, 1.2, shape),
    "sparse counts": lambda rng, shape: rng.negative_binomial(0.3, 0.1, shape).astype(float),
}


def shares(function, names, runs, title):
    hits = on_all_cores(function, [(name, seed) for name in names for seed in range(runs)])
    rows = zip(names, np.reshape(hits, (len(names), -1)).mean(axis=1), strict=True)
    print_table([title, f"share of {runs}"], [[name, f"{share:.1%}"] for name, share in rows])


def split(job):
    (kind, seed), rng = job, np.random.default_rng([3, job[1]])
    x = NOISE.get(kind, NOISE["normal"])(rng, (80, 500))
    x[:, :200] += x.std() * rng.normal(size=(80, 1)) * rng.uniform(0.6, 1.4, 200)
    if kind == "heavy-tailed samples":
        x /= np.sqrt(rng.chisquare(4, (80, 1)) / 4)
    fit = study(x).nice.fit(n_permutations=19, seed=seed)
    return bool(np.isin(fit.membership[:200], inner_communities(fit)).any())


def splits():
    shares(split, ["normal", "t, 3 df", "log-normal", "heavy-tailed samples"], 200, "module split")


def design(job):
    (name, seed), rng = job, np.random.default_rng([4, job[1]])
    quick, who = {"n_permutations": 19, "seed": seed}, np.arange(60)
    if "subject" in name:
        who = np.repeat(np.arange(20), rng.integers(1, 7, 20) if "unequal" in name else 3)
    n, group = len(who), rng.permutation(np.arange(who.max() + 1) % 2)[who]

    def draw(sizes):
        own = blocks(n, 100, sizes, seed=[5, seed])
        return own + 1.2 * blocks(who.max() + 1, 100, sizes, seed=[6, seed])[who] * (
            "subject" in name
        )

    notes = {
        "who": who,
        "group": group,
        "time": rng.exponential(size=60)[who],
        "event": (rng.random(60) < 0.7)[who],
    }
    quick |= {"subject": "who"} if "subject" in name else {}
    if name.startswith("fit"):
        x = np.exp(draw([])) if "log-normal" in name else draw([])
        return study(x, **notes).nice.fit(**quick).sizes["community"] > 0
    if name.startswith("consensus"):
        x = np.where(group[:, None], draw([25]), draw([])) + group[:, None] * rng.normal(size=100)
        return study(x, **notes).nice.fit(consensus="group", **quick).sizes["community"] > 0
    data = study(draw([25, 15]), **notes)
    if name.startswith("contrast"):
        return data.nice.fit(contrast="group", **quick).sizes["community"] > 0
    nice = data.nice.fit(**quick).nice
    if name == "overlap":
        found = nice.overlap().member
        return bool((found.sum("community") > 1).any())
    arguments = ("time", "event") if name.startswith("survival") else ("group",)
    return float((getattr(nice, name.partition(",")[0])(*arguments).p_value < 0.05).mean())


def designs():
    names = [
        "fit, subject", "fit, subject, unequal visits", "fit, subject, unequal visits, log-normal",
        "consensus", "contrast", "contrast, subject", "compare", "compare, subject, unequal visits",
        "traits, subject, unequal visits", "survival", "survival, subject, unequal visits",
        "overlap",
    ]  # fmt: skip
    shares(design, names, 200, "false alarms")


def contrast_of_halves(job):
    """Contrast two random halves of a real study, on 200 random probes."""
    (name, seed), rng = job, np.random.default_rng([10, job[1]])
    x = nicex.read(DATA / f"{name}_expression.csv.gz", quiet=True).measurements.values
    data = study(x[:, rng.permutation(x.shape[1])[:200]], half=rng.permutation(len(x)) % 2)
    return data.nice.fit(contrast="half", n_permutations=19, seed=seed).sizes["community"] > 0


def halved():
    shares(contrast_of_halves, ["liver"], 200, "contrast between random halves")


def wide_alarms(job):
    """Fit noise alone, and then with a tenth of it made into a module."""
    (kind, n, p), seed = job
    rng, k = np.random.default_rng([7, seed]), p // 10
    x = NOISE[kind](rng, (n, p))
    alone = study(x).nice.fit(n_permutations=19, seed=seed)
    x[:, :k] = rng.normal(size=(n, k)) + 2 * rng.normal(size=(n, 1))
    beside = study(x).nice.fit(n_permutations=19, seed=seed)
    strays = (
        np.setdiff1d(level[k:], [0, *level[:k]])
        for level in (beside.module_membership.values, beside.membership.values)
    )
    return alone.sizes["community"] > 0, *(len(found) > 0 for found in strays)


def shortcut():
    tables = [(kind, 30, 7000, 100) for kind in NOISE]
    tables += [("normal", 8, 12_000, 300), ("normal", 2000, 2500, 100)]
    header = ["noise", "size", "tables", "alone", "beside a module: modules", "communities"]
    rows = []
    for kind, n, p, runs in tables:
        hits = on_all_cores(wide_alarms, [((kind, n, p), seed) for seed in range(runs)])
        shares = [f"{share:.0%}" for share in np.mean(hits, axis=0)]
        rows.append([kind, f"{n:,} × {p:,}", runs, *shares])
    print_table(header, rows)


def pooled_alarm(job):
    """Fit 100,000 cells × 120 independent genes, of which the rarest have 20 counts."""
    (name, seed), rng = job, np.random.default_rng([9, job[1]])
    donor, mean = rng.integers(12, size=100_000), np.geomspace(2e-4, 8, 120)
    if "subject" in name:
        mean = mean * rng.lognormal(0, 0.5, (12, 120))[donor]
    if "prepare" in name:
        mean = mean * rng.lognormal(0, 0.4, (100_000, 1))
    cells = study(rng.poisson(mean, (100_000, 120)).astype("f4"), donor=donor)
    if "prepare" in name:
        cells = cells.nice.prepare(kind="cells", quiet=True)
    subject = "donor" if "subject" in name else None
    return cells.nice.fit(subject=subject, n_permutations=19, seed=seed).sizes["community"] > 0


def pools():
    names = ["counts", "unequal depths, prepare", "donors differ, subject"]
    shares(pooled_alarm, names, 100, "false alarms in pools")


def tail_levels(name):
    """Let each 39 of 10,000 permutations judge all the others, which are null statistics too."""
    if name in NOISE:
        x = NOISE[name](np.random.default_rng(8), (30, 200))
    else:
        x = nicex.read(DATA / f"{name}_expression.csv.gz", quiet=True).measurements.values[:, :300]
    maxima = internals(study(x).nice.fit(n_permutations=10_000)).null_statistic
    starts = range(0, 9961, 39)
    p = [tail_p_values(np.delete(maxima, range(k, k + 39)), maxima[k : k + 39]) for k in starts]
    return [name, *(f"{(np.array(p) <= level).mean():.1e}" for level in (1e-2, 1e-3, 1e-4))]


def tail():
    rows = on_all_cores(tail_levels, ["normal", "log-normal", "liver", "leukemia"])
    print_table(["null statistics with p_tail at most", "0.01", "0.001", "0.0001"], rows)


LFDR_BANDS = [0, 0.01, 0.05, 0.2, 0.5, 0.8, 1]


def replicated(job):
    """Sum, by band of lfdr: the pairs, their lfdr, their changes of sign, and their held-out r."""
    name, n, seed = job
    x = nicex.read(DATA / f"{name}_expression.csv.gz", quiet=True).measurements.values
    x = x[np.random.default_rng(seed).permutation(len(x))][:, np.argsort(-np.nanvar(x, 0))[:2000]]
    fit, upper = study(x[:n]).nice.fit(), np.triu_indices(2000, 1)
    again = (study(x[n:]).nice.correlation().values * np.sign(fit.correlation.values))[upper]
    lfdr = fit.lfdr.values[upper]
    columns = np.ones(len(lfdr)), lfdr, again <= 0.1, again < 0, again
    return [np.histogram(lfdr, LFDR_BANDS, weights=np.nan_to_num(c) * 1.0)[0] for c in columns]


def edges():
    header = ["lfdr", "pairs", "mean lfdr", "held-out r under 0.1", "change sign", "held-out r"]
    for n in (24, 64):
        jobs = [(name, n, seed) for name in ("liver", "leukemia") for seed in range(3)]
        count, *sums = np.sum(on_all_cores(replicated, jobs), axis=0)
        columns = zip(LFDR_BANDS[1:], count / count.sum(), *(sums / count), strict=True)
        print(f"Fitted on {n} samples\n")
        print_table(header, [[f"to {top}", *(f"{v:.3f}" for v in row)] for top, *row in columns])


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (splits, designs, halved, shortcut, pools, tail, edges)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
