"""What `save` and `export` may write over."""

import os
import shutil
from pathlib import Path

import anndata
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from helpers import FIXTURES, contents

import nicex
from nicex._accessor.export import _SUFFIXES
from nicex._inputs import limits

SUFFIXES = [*_SUFFIXES, ".nc", ".zarr"]


def write(fit, path, **options):
    saved = path.suffix in (".nc", ".zarr")
    (fit.nice.save if saved else fit.nice.export)(path, **options)


def assert_kept(fit, path, message, **options):
    before = contents(path.parent)
    with pytest.raises(ValueError, match=message):
        write(fit, path, **options)
    assert contents(path.parent) == before


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.filterwarnings("ignore:Cytoscape Web splits")
def test_writing_again_replaces_only_what_nicex_wrote(awkward_fit, empty_fit, suffix, tmp_path):
    path = tmp_path / f"out{suffix}"
    write(awkward_fit, path)
    first = contents(tmp_path)
    write(empty_fit, path)
    assert contents(tmp_path) != first

    path.chmod(0o555)
    assert_kept(empty_fit, path, "write-protected.*overwrite=True")
    path.chmod(0o755)
    (path / "notes.txt" if path.is_dir() else path).write_text("gene\tmy own notes\tkeep\n")
    assert_kept(empty_fit, path, "not written by nicex.*overwrite=True")
    write(empty_fit, path, overwrite=True)
    assert not any(b"my own notes" in content for content in contents(tmp_path).values())


def test_overwrite_replaces_a_write_protected_file(fit, empty_fit, tmp_path):
    fit.nice.save(path := tmp_path / "fit.nc")
    path.chmod(0o444)
    empty_fit.nice.save(path, overwrite=True)
    assert nicex.load(path).sizes["community"] == 0
    with pytest.raises(TypeError, match="True or False"):
        fit.nice.save(path, overwrite="no")


def test_an_export_that_the_user_has_worked_in_is_theirs(fit, tmp_path):
    edges, sets, book = (fit.nice.export(tmp_path / f"a.{end}") for end in ("csv", "gmt", "xlsx"))
    pd.read_csv(edges).assign(checked="yes").to_csv(edges, index=False, lineterminator="\r\n")
    sets.write_text(sets.read_text() + "mine\tcurated\tg1\n")
    opened = openpyxl.load_workbook(book)
    opened.properties.lastModifiedBy = "a colleague"
    opened.save(book)
    for path in (edges, sets, book):
        assert_kept(fit, path, "has been changed since")


@pytest.mark.parametrize(
    "old", [FIXTURES / "format_1.nc", FIXTURES.parent / "released/format_2/plain.nc"]
)
def test_a_result_of_an_earlier_release_is_replaced(fit, old, tmp_path):
    fit.nice.save(path := Path(shutil.copyfile(old, tmp_path / "fit.nc")))
    assert nicex.load(path).sizes == fit.sizes


def test_an_empty_file_holds_nothing_to_lose(fit, tmp_path):
    (tmp_path / "a.csv").touch()
    assert len(pd.read_csv(fit.nice.export(tmp_path / "a.csv"))) == len(fit.nice.edges())


def test_no_input_is_replaced_under_any_name(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.measurements.to_pandas().to_csv("table.csv")
    data.age.to_pandas().rename("age").to_csv("sheet.csv")
    table = nicex.read("table.csv", quiet=True).nice.annotate("sheet.csv")
    (2 * table.measurements).nice.fit(n_permutations=19).nice.save("fit.nc")  # with no attributes
    fit = nicex.load("fit.nc")
    fit.nice.enrichment(fit.nice.export("sets.gmt"))
    Path("link.csv").symlink_to("table.csv")
    os.link("table.csv", "hard.csv")
    for name in ("table.csv", "sheet.csv", "sets.gmt", "link.csv", "hard.csv"):
        for overwrite in (False, True):
            assert_kept(fit, tmp_path / name, "is an input", overwrite=overwrite)


@pytest.mark.filterwarnings("ignore:.*(Zarr|onsolidated|zarr)")
def test_anndata_is_not_saved_over(data, fit, tmp_path):
    frame = data.measurements.to_pandas().rename(index=str, columns=str)
    anndata.AnnData(frame, obsm={"umap": frame.values[:, :2]}).write_zarr(tmp_path / "atlas.zarr")
    assert_kept(fit, tmp_path / "atlas.zarr", "not written by nicex")
    nicex.read(tmp_path / "atlas.zarr", quiet=True)
    assert_kept(fit, tmp_path / "atlas.zarr", "is an input", overwrite=True)


@pytest.mark.parametrize("opener", [lambda path: nicex.read(path, quiet=True), xr.open_dataset])
def test_a_streamed_table_keeps_its_values(opener, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "STREAM_SAMPLES", 1000)
    monkeypatch.setattr(limits, "STREAM_VALUES", 1000)
    nicex.datasets.planted(3000, 20, [8]).to_netcdf(path := tmp_path / "cells.nc")
    with opener(path) as table:
        fit = table.nice.fit(n_permutations=19)
    assert "n_pools" in fit.attrs
    assert_kept(fit, path, "is an input", overwrite=True)


def test_a_folder_that_is_no_store_stays_even_with_overwrite(fit, tmp_path):
    (tmp_path / "mine.zarr").mkdir()
    (tmp_path / "mine.zarr" / "thesis.txt").write_text("precious")
    assert_kept(fit, tmp_path / "mine.zarr", "left alone", overwrite=True)
