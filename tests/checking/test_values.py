"""Values that are not what they were taken for. All tables here are simulated."""

import numpy as np
import pytest
from helpers import noise, study

import nicex

QUICK = {"n_permutations": 19}
RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(np.exp(2 + 2 * noise(1, 600) + 0.3 * noise(12, 600, 1)))
RATES = COUNTS / RNG.lognormal(0.5, 0.5, 600)
TPM = 1e6 * RATES / RATES.sum(axis=1, keepdims=True)
FPKM = 1e6 * RATES / COUNTS.sum(axis=1, keepdims=True)

pytestmark = pytest.mark.filterwarnings("ignore::nicex.NiceWarning")


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (TPM, "like TPM or CPM"),
        (np.log2(TPM + 1).round(3), "like logs of TPM or CPM"),
        (np.log10(TPM + 1), "like logs of TPM or CPM"),
        (FPKM, "like TPM or FPKM"),
        (np.log2(FPKM + 1), "like logs of TPM or FPKM"),
    ],
)
def test_rates_are_named(x, words):
    assert words in study(x).nice.fit(**QUICK).warnings


def test_rates_taken_for_counts_are_named_by_prepare_and_kept_by_the_fit():
    with pytest.warns(nicex.NiceWarning, match="TPM"):
        prepared = study(TPM).nice.prepare(kind="counts")
    assert "TPM" in prepared.nice.fit(**QUICK).warnings


@pytest.mark.parametrize(
    ("x", "options"),
    [
        (TPM, {"log": True, "normalize": True}),
        (COUNTS, {"log": "cpm"}),
        (COUNTS, {"kind": "counts"}),
        (COUNTS, {"log": True}),
    ],
)
def test_what_is_mended_or_asked_for_is_not_named(x, options):
    assert "look like" not in study(x).nice.prepare(**options).nice.fit(**QUICK).warnings


def test_zeros_among_logs_are_named():
    x = study(24 + 2 * noise(1, 100) + noise(20, 100, 1))
    zeros = x.where(noise(20, 100, 2) < 2, 0)
    assert "logs with zeros" in zeros.nice.fit(**QUICK).warnings
    assert "logs with zeros" not in zeros.where(zeros != 0).nice.fit(**QUICK).warnings


PARTS = np.exp(6 + noise(1, 150) + 0.5 * noise(20, 150, 1))


@pytest.mark.parametrize(
    "members", [slice(None), slice(40, 120), [3, 77, 141]], ids=["total", "class", "scattered"]
)
def test_a_sum_of_other_features_is_named_before_and_after_a_treatment(members):
    x = PARTS.copy()
    x[:, [3, 77, 141]] *= 5
    data = study(np.c_[x, x[:, members].sum(axis=1)].round(1))
    first = np.arange(150)[members][0]
    for table in (data, data.nice.prepare(kind="intensities")):
        assert f"150 is the sum of {first}, " in table.nice.fit(**QUICK).warnings


def test_parts_alone_and_a_copied_feature_are_no_sums():
    assert "sums" not in study(np.c_[PARTS, PARTS].round()).nice.fit(**QUICK).warnings
