"""The background of enrichment, its kinds of sets, and the names that it matches."""

import numpy as np
import pytest
from helpers import blocks, study
from scipy import stats

import nicex

QUICK = {"n_permutations": 19}
GENES = [f"GEN{i}" for i in range(200)]


def relabelled(fit, labels):
    return fit.assign_coords(feature=labels, feature_2=labels)


@pytest.fixture(scope="module")
def fit():
    found = study(blocks(60, 200, [30, 20], 0.7)).assign_coords(feature=GENES).nice.fit(**QUICK)
    assert found.community_size.values.tolist() == [30, 20]
    return found


@pytest.mark.parametrize("count", [2, 15])
def test_sets_of_one_topic_are_tested_against_all_features(fit, count):
    found = fit.nice.enrichment({k: GENES[k : k + 12] for k in range(count)})
    assert found.p_value.max() == pytest.approx(stats.hypergeom.sf(11, 200, 12, 30))
    assert found.attrs["background"] == "the 200 features that were fitted"


def test_a_few_sets_are_no_background_for_each_other(fit):
    found = fit.nice.enrichment({"a": GENES[:10], "b": GENES[30:40]})
    assert found.p_value.max() == pytest.approx(stats.hypergeom.sf(9, 200, 10, 30))


def test_a_broad_collection_is_its_own_background(fit):
    rng = np.random.default_rng(0)
    sets = {k: rng.choice(GENES[:80], 20, replace=False) for k in range(30)}
    assert fit.nice.enrichment(sets).q_value.min() > 0.05
    assert fit.nice.enrichment(sets, "all").q_value.min() < 0.05
    assert fit.nice.enrichment(sets, GENES[:80]).equals(fit.nice.enrichment(sets))
    with pytest.raises(ValueError, match="background must be 'all', 'annotated'"):
        fit.nice.enrichment(sets, "genome")


@pytest.mark.parametrize("form", ["{0};{0}B", "X{0} /// {0}", "sp|{0}|{0}_HUMAN"])
def test_a_group_of_names_matches_any_and_counts_once(fit, form):
    groups = relabelled(fit, [form.format(gene) for gene in GENES])
    found = groups.nice.enrichment({"first": [*GENES[:30], "GEN0B", "XGEN0"]})
    assert found[["overlap", "set_size"]].values.tolist() == [[30, 30]]


def test_a_prefix_is_ignored_unless_it_names_another_kind_of_feature(fit):
    labels = [f"{'antisense' if i < 5 else 'gene'}:{gene}" for i, gene in enumerate(GENES)]
    with pytest.warns(nicex.NiceWarning, match="a prefix, as 'gene:GEN5' from 'GEN5'"):
        found = relabelled(fit, labels).nice.enrichment({"first": GENES[:30]})
    assert found.overlap.tolist() == [25]


def test_several_files_and_an_annotation(fit, tmp_path):
    paths = [tmp_path / "a.gmt", tmp_path / "b.gmt"]
    for path, members in zip(paths, (GENES[:30], GENES[30:50]), strict=True):
        path.write_text("\t".join(["set", "", *members]))
    assert fit.nice.enrichment(paths).set.tolist() == ["set", "set_2"]
    pathway = np.repeat(["up; both", "both", ""], [30, 20, 150])
    found = fit.assign_coords(pathway=("feature", pathway)).nice.enrichment("pathway")
    assert found[["set", "overlap"]].values.tolist() == [["up", 30], ["both", 30], ["both", 20]]
    with pytest.raises(ValueError, match="neither a file nor an annotation"):
        fit.nice.enrichment("pathway")


def test_another_fit_gives_the_overlaps_among_the_features_of_both(fit):
    data = study(blocks(60, 100, [10, 40], 0.7, 1)).assign_coords(feature=GENES[:100])
    found = fit.nice.enrichment(data.nice.fit(**QUICK)).set_index(["community", "set"])
    assert found.overlap.to_dict() == {(1, 2): 10, (1, 1): 20, (2, 1): 20}
    assert found.p_value[2, 1] == pytest.approx(stats.hypergeom.sf(19, 100, 40, 20))
