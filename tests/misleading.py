"""Simulated tables as users bring them, on which a fit of the values as they are goes wrong.

Each is drawn from a generator and the sizes of its communities, whose members come first. With no
sizes, any community is false. tests/benchmarks/sweep.py measures the error rates on all of them.
"""

import numpy as np
from helpers import blocks, study
from scipy import signal

FEATURES = 150


def draw(rng, n, sizes, rho=0.8):
    return blocks(n, FEATURES, sizes, rho, rng.integers(2**32))


def visits(rng, sizes, who=None, name="patient"):
    who = rng.permutation(np.repeat(np.arange(15), 3)) if who is None else who
    x = draw(rng, who.max() + 1, sizes)[who] + draw(rng, len(who), sizes)
    return study(x, **{name: [f"P{k}" for k in who]})


def few_patients(rng, sizes):
    return visits(rng, sizes, rng.permutation(np.arange(40) % 5), "DonorID")


def small_groups(rng, sizes):
    return visits(rng, sizes, rng.permutation(np.arange(40) % 20), "cage")


def visits_without_a_sheet(rng, sizes):
    return visits(rng, sizes).drop_vars("patient")


def some_technical_replicates(rng, sizes):
    who = rng.permutation(np.r_[np.arange(18), np.arange(6)])
    return study(draw(rng, 18, sizes)[who] + 0.15 * draw(rng, 24, []))


def autocorrelated(x, memory):
    fresh = np.sqrt(1 - memory**2)
    return signal.lfilter([fresh], [1, -memory], x, axis=0, zi=(1 - fresh) * x[:1])[0]


def short_series(rng, sizes):
    return study(autocorrelated(draw(rng, 24, sizes, 0.9), 0.6))


def noisy_drift(rng, sizes):
    return study(autocorrelated(draw(rng, 100, sizes, 0.9), 0.9) + 0.7 * draw(rng, 100, []))


def pulses(rng, sizes):
    bursts = 5.0 * (draw(rng, 100, sizes, 0.95) > 1.8)
    return study(autocorrelated(bursts, 0.7) + 0.2 * draw(rng, 100, []))


def series_out_of_order(rng, sizes):
    x = autocorrelated(draw(rng, 80, sizes), 0.7)
    return study(x, hour=np.arange(80) / 2, weight=rng.random(80))[rng.permutation(80)]


def stacked_series(rng, sizes):
    scans = [autocorrelated(draw(rng, 40, sizes), 0.7) + draw(rng, 1, []) for _ in range(3)]
    return study(np.vstack(scans), participant=np.repeat(list("abc"), 40))


def less(x, design, share=1.0):
    return x - share * design @ np.linalg.lstsq(design, x, rcond=None)[0]


def batches_shrunk(rng, sizes):
    """As ComBat leaves them, with a little of each batch's mean."""
    batch = rng.permutation(np.arange(24) % 8)
    return study(less(draw(rng, 24, sizes, 0.9), np.eye(8)[batch], 0.8), batch=batch.astype(str))


def factors_removed(rng, sizes):
    design = np.c_[np.ones(30), rng.standard_normal((30, 9))]
    return study((less(draw(rng, 30, sizes, 0.9), design) + 8).round(3))


def plexes(rng, sizes):
    plex = np.arange(48) // 8
    logs = 20 + 1.5 * draw(rng, 1, []) + 0.4 * draw(rng, 48, sizes) + 0.3 * draw(rng, 6, [])[plex]
    lacking = (rng.random((6, FEATURES)) < 0.15) & (np.arange(FEATURES) >= sum(sizes))
    raw = study(np.where(lacking[plex], np.nan, 2**logs))
    return raw.nice.prepare(kind="intensities", quiet=True)


def uneven_loading(rng, sizes):
    logs = 20 + 1.5 * draw(rng, 1, []) + 0.5 * draw(rng, 30, sizes)
    return study(logs + rng.normal(0, 0.4, (30, 1)))


def floor_for_undetected(rng, sizes):
    level = np.where(np.arange(FEATURES) < sum(sizes), 27, rng.normal(24.5, 1, FEATURES))
    logs = level + 0.5 * draw(rng, 40, sizes)
    return study(np.where(logs < rng.normal(23.5, 0.6, (40, 1)), 20, logs))


def skipped_page(rng, sizes):
    answers = np.clip(np.round(3 + 1.1 * draw(rng, 100, sizes)), 1, 5)
    answers[:6, -20:] = [[98], [99]] * 3
    return study(answers)


def marked_blanks(rng, sizes):
    logs = 20 + 1.5 * draw(rng, 1, []) + 0.5 * draw(rng, 33, sizes)
    logs[:3, 30:] -= 6
    return study(logs, type=["blank"] * 3 + ["sample"] * 30)


#: Each table, and words of the sentence that says what the fit did about it.
MISLEADING = {
    visits: "By their 'patient', 45 samples form 15 groups",
    few_patients: "By their 'DonorID', 40 samples form 5 groups",
    small_groups: "By their 'cage'",
    visits_without_a_sheet: "By their values alone",
    some_technical_replicates: "By their values alone, 12 samples form 6 groups",
    short_series: "Successive samples correlate",
    noisy_drift: "tested as a time series",
    pulses: "tested as a time series",
    series_out_of_order: "Successive samples along 'hour'",
    stacked_series: "tested as a time series",
    batches_shrunk: "The means of 'batch' had been removed",
    factors_removed: "9 factors had been regressed out",
    plexes: "Samples of the same 'plex'",
    uneven_loading: "median offset was removed",
    floor_for_undetected: "values of 20, far from all others",
    skipped_page: "120 values of 98 or 99",
    marked_blanks: "3 samples were left out as marked blanks or controls: 's0', 's1', 's2'",
}


def has_a_set(make, seed, **options):
    """Whether the fit of a table without communities reports any."""
    data = make(np.random.default_rng([0, seed]), [])
    fit = data.nice.fit(n_permutations=19, seed=seed, **options)
    return bool(fit.membership.any() or fit.module_membership.any())
