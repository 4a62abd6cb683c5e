"""Follows a reader's questions through the report, in a real browser. The data are simulated."""

import io
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD, blocks, internals, needs, nested, noise, study
from playwright.sync_api import expect
from shaped import one_factor

expect.set_options(timeout=20_000)

AXE = Path(__file__).with_name("node_modules") / "axe-core" / "axe.min.js"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A fit of two levels, and its report. Genes 0 to 19 fall with the drug; gene 300 is absent."""
    x, arm = np.c_[nested()[0], np.zeros(120)], np.array(["control", "drug"] * 60)
    x[:, :20] -= 0.8 * (arm == "drug")[:, None]
    traits = {f"t{k}": own for k, own in enumerate(noise(14, 120, 3))}
    weight = x[:, 20:30].mean(axis=1) + 0.3 * noise(1, 120, 5)[0]
    ds = study(x, arm=arm, weight=weight, site=list("abc") * 40, **traits)
    symbols = [*(f"Gene{i}" for i in range(299)), "=Gene", "Gene"]
    ds = ds.assign_coords(
        symbol=("feature", symbols), human=("feature", [f"H{i}" for i in range(301)])
    )
    fit = ds.nice.prepare(quiet=True).nice.with_label("symbol").nice.fit(n_permutations=39)
    path = tmp_path_factory.mktemp("report") / "report.html"
    sets = {"FIRST_PATHWAY": [f"H{i}" for i in range(18)]}
    return fit, fit.nice.export(path, sets=sets).as_uri()


def search(page, query):
    page.get_by_label("Find a feature").fill(query)
    page.get_by_label("Find a feature").press("Enter")


def downloaded(page, label):
    with page.expect_download() as saved:
        page.get_by_label(label).click()
    return saved.value.path()


def column(page, where, title):
    return page.locator(f"{where} td[data-title='{title}']")


def test_what_did_the_study_find_and_what_about_my_gene(page, written):
    fit, address = written
    page.goto(address)
    number, heading = int(fit.membership[0]), page.locator("h3")
    name = f"Community {number}: FIRST PATHWAY"
    expect(page.locator(".findings")).to_contain_text(f"{name} is lower in drug than in control")
    expect(page.locator(".findings")).to_contain_text(f"FIRST PATHWAY in Community {number}")
    expect(page.locator(".key")).to_contain_text("eigenfeature")

    before = heading.inner_text()
    search(page, "gene")  # which is the start of every other name
    expect(page.locator(".matches")).to_contain_text(
        "Gene was dropped before the fit: it was missing or zero in over 50%"
    )
    expect(heading).to_have_text(before)
    search(page, "module 2")
    expect(heading).to_contain_text("Module 2")
    search(page, "Gnee250")
    expect(heading).to_contain_text("Module 2")
    page.locator(".matches").get_by_role("button", name="Gene250", exact=True).click()
    expect(page.locator(".card")).to_contain_text("Gene250 (250) is in no community and no module")
    search(page, "gENE100")
    expect(page.locator(".card")).to_contain_text("is in no community, but is in Module 1")
    r = fit.correlation[100].to_series().drop(100)
    best = r.abs().idxmax()
    expect(column(page, ".card", "closest partner").first).to_have_text(f"Gene{best}")
    expect(column(page, ".card", "r").first).to_have_text(f"{r[best]:.2f}")
    search(page, "no such thing")
    expect(page.locator(".card")).to_be_empty()
    search(page, "gene1, GENE2\ngene130 gene; absent")
    expect(page.locator(".matches")).to_contain_text("3 of 5 found")
    expect(page.locator(".matches")).to_contain_text("absent is not in the table")
    search(page, "first_path")
    expect(heading).to_contain_text(name)


def test_what_responds_to_my_trait_and_what_can_i_take_away(page, written):
    fit, address = written
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(address)
    number, rows, heading = int(fit.membership[0]), page.locator("tr[data-key]"), page.locator("h3")
    page.get_by_label("Level").select_option("Communities")
    page.get_by_label("Rank by").select_option("t13")
    tests = fit.nice.traits().sel(trait="t13").sortby("p_value")
    assert [row.get_attribute("data-key") for row in rows.all()] == [
        f"c{k}" for k in tests.community.values
    ]
    expect(column(page, ".sets", "strength")).to_have_text(
        [f"{abs(r):.2f}" for r in tests.correlation.values]
    )
    page.get_by_label("Rank by").select_option("site")
    rows.last.click()
    first = heading.inner_text()
    rows.first.click()
    expect(page.locator(".eigenfeature .box")).to_have_count(3)
    expect(column(page, ".traits", "trait")).to_have_count(17)
    second = heading.inner_text()
    page.reload()
    expect(heading).to_have_text(second)
    expect(page.get_by_label("Against")).to_have_value("site")
    expect(page.get_by_label("Level")).to_have_value("communities")
    page.go_back()
    expect(heading).to_have_text(first)

    page.locator(f"tr[data-key=c{number}]").get_by_text("FIRST PATHWAY").last.click()
    hubs = fit.nice.hubs(community=number)
    means = fit.nice.effects("site")["mean"].sel(community=number)
    shown = column(page, ".means", "mean, as tested").all_inner_texts()
    np.testing.assert_allclose([float(text.replace("−", "-")) for text in shown], means, rtol=0.06)
    medians = [
        float(line.get_attribute("y1"))
        for line in page.locator(".eigenfeature line[stroke-width='2']").all()
    ]
    scores = fit.nice.eigenfeatures().sel(community=number)
    assert np.corrcoef(medians, scores.groupby("site").median())[0, 1] < -0.9999
    page.locator(".pathways summary").click()
    expect(page.locator(".pathways .names button")).to_have_count(18)
    page.get_by_label(f"Copy names: Community {number} in FIRST PATHWAY").click()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert sorted(copied.split()) == sorted(f"Gene{i}" for i in range(18))
    members = pd.read_csv(downloaded(page, f"Download CSV: Community {number} members"))
    assert members.member.tolist() == hubs.symbol.tolist()
    np.testing.assert_allclose(members.kME, hubs.kme, atol=0.0051)
    page.get_by_label("Copy table: sets").click()
    table = pd.read_csv(io.StringIO(page.evaluate("navigator.clipboard.readText()")), sep="\t")
    assert sorted(table["size"]) == sorted(fit.community_size.values)
    search(page, "=gene gene1")
    assert "'=Gene," in downloaded(page, "Download CSV: your list").read_text("utf-8")
    for figure in ("Eigenfeature", "Members", "Network"):
        saved = downloaded(page, f"Save as SVG: Community {number} {figure}")
        assert ElementTree.parse(saved).getroot().tag == "{http://www.w3.org/2000/svg}svg"

    # A group has one colour, whichever annotations are drawn with it.
    colours = {}
    for trait in ("arm", "site", "weight"):
        page.get_by_label("Against").select_option(trait)
        for swatch in page.locator(".samples rect[width='8']").all():
            if level := swatch.evaluate("node => node.nextSibling.textContent"):
                colours.setdefault(level, set()).add(swatch.get_attribute("fill"))
    groups = [colours[level] for level in ("control", "drug", *"abc")]
    assert [len(own) for own in groups] == [1] * 5
    assert len(set.union(*groups)) == 5


def test_the_network(page, written):
    page.goto(f"{written[1]}#set=m1")
    nodes, names = page.locator(".network .node"), page.locator(".network .name")
    expect(nodes).to_have_count(100)
    expect(page.locator(".network .hub")).to_have_count(10)
    assert names.count() < 100
    page.get_by_label("Every name").check()
    expect(names).to_have_count(100)

    def across():
        return nodes.evaluate_all("nodes => nodes.map(node => node.getBoundingClientRect().x)")

    start = across()
    page.locator(".network svg").hover()
    page.mouse.wheel(0, -100)
    expect(page.locator(".network .zoomed")).to_have_count(1)
    zoomed = across()
    assert np.ptp(zoomed) == pytest.approx(1.25 * np.ptp(start), rel=0.02)
    box = page.locator(".network svg").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + 30, box["y"] + box["height"] / 2)
    page.mouse.up()
    np.testing.assert_allclose(np.subtract(across(), zoomed), 30, atol=1.5)
    page.get_by_role("button", name="Reset").click()
    name = nodes.last.text_content()
    nodes.last.click()
    expect(page.locator(".members .chosen button")).to_have_text(name)
    expect(page.locator("h3")).to_contain_text("Module 1")


def test_keyboard_print_phone_and_accessibility(page, written):
    page.goto(written[1])
    row = page.locator("tr[data-key=c2] button")
    row.focus()
    page.keyboard.press("Enter")
    expect(page.locator("h3")).to_contain_text("Community 2")
    expect(row).to_be_focused()
    page.evaluate(
        "addEventListener('keydown', event => (window.cancelled ||= event.defaultPrevented))"
    )
    for target in (row, page.locator(".network .frame")):
        for keys in ("Control+f", "Control+c", "Control+-"):
            target.press(keys)
    assert not page.evaluate("window.cancelled")
    page.get_by_label("Against").focus()
    page.keyboard.press("ArrowDown")
    expect(page.get_by_label("Against")).to_be_focused()
    row.focus()
    for _ in range(120):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.closest('#evidence') !== null"):
            break
    expect(page.locator("#evidence summary")).to_be_focused()

    page.get_by_label("Rank by").select_option("no trait")
    every = page.locator("tr[data-key]").count()
    page.get_by_role("button", name="Fold all").click()
    search(page, "gene100")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    for title in ("name", "response", "q", "size"):
        box = column(page, "tr[data-key=m1]", title).bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 360

    page.set_viewport_size({"width": 700, "height": 900})
    folded = page.locator("tr[data-key]").count()
    assert folded < every
    page.emulate_media(media="print")
    expect(page.locator("tr[data-key]")).to_have_count(every)
    hidden = "box => box.scrollHeight - box.clientHeight + box.scrollWidth - box.clientWidth"
    assert max(box.evaluate(hidden) for box in page.locator(".scroll").all()) <= 1
    expect(page.locator("#options")).to_be_visible()
    page.emulate_media(media="null")
    expect(page.locator("tr[data-key]")).to_have_count(folded)
    # The last figures are there only if the browser has counted all pages.
    printed = page.pdf()
    for width in page.locator("#evidence img").evaluate_all("all => all.map(i => i.naturalWidth)"):
        assert re.search(rb"/Width %d\b" % width, printed)

    needs(AXE.exists(), "run `make axe` first")
    page.add_script_tag(path=AXE)
    for scheme, width in (("light", 1200), ("dark", 360)):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 900})
        found = page.evaluate("axe.run()")["violations"]
        assert [(rule["id"], rule["nodes"][0]["html"]) for rule in found] == []


def test_report_keeps_text_as_text_and_stays_offline(page, awkward_fit, tmp_path):
    noted = awkward_fit.assign_attrs(warnings="Mind <i>this</i>.")
    noted = noted.assign_coords({"<u>trait</u>": ("sample", ["<s>a</s>", "b"] * 30)})
    members = awkward_fit.feature.values[awkward_fit.membership == 1].tolist()
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(noted.nice.export(tmp_path / "report.html", sets={"<b>set</b>": members}).as_uri())
    assert sorted(column(page, ".members", "member").all_text_contents()) == sorted(members)
    expect(page.locator("h3")).to_have_text("Community 1: <b>set</b>")
    page.get_by_label("Find a feature").fill("<B>")
    expect(page.locator(".matches button").first).to_have_text(AWKWARD[0])
    expect(page.locator(".named button")).to_have_text("Community 1: <b>set</b>")
    expect(page.locator(".warning")).to_contain_text("Mind <i>this</i>.")
    expect(page.locator("#options")).to_contain_text("n_permutations39")
    assert page.locator("#view").locator("b, i, u, s, img:not(.overview img), script").count() == 0
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 7
    assert min(widths) > 300
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []


@pytest.mark.filterwarnings("ignore:1 community rests on")
def test_report_explains_communities_and_keeps_those_names_as_text(page, tmp_path):
    x, arm = blocks(40, 300, [40], 0.8), np.arange(40) % 2
    x[:, :40] += 3 * arm[:, None]
    x[1:3, 100:160] += 7
    data = study(x, **{"<i>arm": arm}).assign_coords(sample=[f"<b>{i}" for i in range(40)])
    fit = data.nice.fit(n_permutations=39)
    assert "<b>" not in fit.nice.summary()._repr_html_()
    page.goto(fit.nice.export(tmp_path / "report.html").as_uri())
    by_arm, from_two_priors = (
        f"tr[data-key=c{number}]" for number in fit.membership.values[[0, 100]]
    )
    expect(column(page, by_arm, "response")).to_contain_text("<i>arm")
    page.click(from_two_priors)
    expect(page.locator(".detail")).to_contain_text("Carried by about 2 of 40 samples")
    expect(page.locator(".detail .warning")).to_contain_text("<b>1")


def test_the_report_shows_sides(page, tmp_path):
    fit = study(one_factor(60, [-0.8] * 8 + [0.8] * 12, 0, 60)).nice.fit(signed=False)
    page.goto(fit.nice.export(tmp_path / "report.html").as_uri())
    rows = [row.split("\t") for row in page.locator(".members tbody tr").all_inner_texts()]
    assert sorted(int(name) for name, *_, part in rows if part == "side 2") == list(range(8))


def test_a_number_is_rounded_once(page, fit, tmp_path):
    model = internals(fit)
    fit = replace(model, sets=model.sets.assign(mean_correlation=0.87496)).attached_to(fit)
    page.goto(fit.nice.modules().nice.export(tmp_path / "modules.html").as_uri())
    assert "ommunit" not in page.locator("body").inner_text()
    page.goto(fit.nice.export(tmp_path / "report.html").as_uri())
    expect(column(page, "tr[data-key=c1]", "mean r")).to_have_text("0.87")


@pytest.mark.parametrize(
    ("name", "text"), [("empty_fit", "No community"), ("matrix_fit", "Community 1")]
)
def test_reports_with_little_to_show(page, request, name, text, tmp_path):
    page.goto(request.getfixturevalue(name).nice.export(tmp_path / "report.html").as_uri())
    expect(page.locator("#view")).to_contain_text(text)
