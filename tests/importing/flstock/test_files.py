"""Every format gives the same stock, and any other file a short message."""

import bz2
import contextlib
import gzip
import lzma
import random
from pathlib import Path

import numpy as np
import pytest

import mse
from mse._base.errors import InputError
from mse._base.settings import as_table
from mse.importing.flstock.long_csv import read_long_csv
from mse.importing.flstock.r_file import MAX_BYTES, read_r_file
from mse.importing.flstock.stock import checked


def keys_of(path, **keys):
    table = as_table(mse.read_assessment(path, **keys))
    return {key: value for key, value in table.items() if key not in ("assessment", "description")}


def refusal(path, **keys):
    with pytest.raises(InputError) as raised:
        mse.read_assessment(path, **keys)
    assert str(raised.value).startswith(f"{path}: ") and len(str(raised.value)) < 260
    return str(raised.value)


def test_all_formats_and_packings_give_one_model(dab):
    wanted = keys_of(dab.save())
    assert keys_of(dab.save("dab.RData")) == wanted
    assert keys_of(dab.save("dab.csv"), f_ages=[3, 5]) == wanted
    for pack in (bytes, bz2.compress, lzma.compress):
        Path("other.rda").write_bytes(pack(dab.content(".RData")))
        assert keys_of("other.rda") == wanted


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ",").replace("stock,", "stock.").encode(),
        lambda text: ("Dab\r\n\r\n" + text.replace('"', "").replace(",", "\t").replace("\n", "\r\n")).encode("utf-16"),
        lambda text: text.replace('"",', "", 1).replace(",", " ").encode(),
        lambda text: "\n".join([text.split("\n")[0], *reversed(text.split("\n")[1:])]).encode("utf-8-sig"),
    ],
    ids=["decimal commas", "title, tabs and UTF-16", "write.table", "another order"],
)
def test_a_csv_may_be_saved_in_other_ways(dab, change):
    text = dab.content(".csv").decode()
    changed = change(text)
    for slot in dab.slots:
        changed = changed.replace(slot.replace(".", ",").encode(), slot.encode())
    found = read_long_csv(changed).slots
    assert all(np.array_equal(found[slot].values, dab[slot]) for slot in dab.slots)


def test_a_csv_needs_the_fbar_ages_and_they_replace_those_of_an_r_file(dab):
    assert "--f-ages" in refusal(dab.save("dab.csv"))
    assert "the ages are 1 to 7" in refusal("dab.csv", f_ages=[2, 9])
    model = mse.read_assessment(dab.save(), f_ages=(1, 2))
    assert model.assessment.f == pytest.approx(dab["harvest"][:2].mean(axis=0))


@pytest.mark.parametrize(
    ("ending", "unit", "factor"),
    [(".n", "1", 1e3), (".n", "10^6", 1e-3), (".n", "millions", 1e-3), (".wt", "g", 1e3), ("catch", "1000 t", 1e-3)],
)
def test_stated_units_are_converted_and_wrong_ones_refused(dab, ending, unit, factor):
    wanted = mse.read_assessment(dab.save()).reference_points()
    slots = [slot for slot in dab.slots if slot.endswith(ending)]
    for slot in slots:
        dab[slot][:] *= factor
    assert "times catch, so their units disagree" in refusal(dab.save())
    dab.units = dict.fromkeys(slots, unit)
    found = mse.read_assessment(dab.save()).reference_points()
    assert (found.msy, found.b0) == pytest.approx((wanted.msy, wanted.b0), rel=1e-5)


@pytest.mark.parametrize(
    ("slot", "where", "factor", "words"),
    [
        ("stock.n", ..., np.nan, "has no stock.n, so it is an assessment's input"),
        ("m.spwn", ..., np.nan, "has no m.spwn"),
        ("stock.n", ..., 1000, "stock.n and harvest imply is about 1,000 times"),
        ("stock.wt", ..., 1000, "times stock.wt, so their units disagree"),
        ("mat", ..., 100, "mat is 33.3333 at age 2 in 1991"),
        ("mat", ..., 0, "spawning biomass is 0"),
        ("m", (2, 9), np.nan, "m is missing at age 3 in 2000"),
        ("m", ..., 0, "m is 0"),
        ("harvest", (0, 0), -1, "harvest is -0"),
        ("stock.n", 0, 1e-3, "too few to replace the stock"),
    ],
)
def test_a_faulty_slot_is_named(dab, slot, where, factor, words):
    dab[slot][where] *= factor
    assert words in refusal(dab.save())
    assert words in refusal(dab.save("dab.csv"), f_ages=(3, 5))


@pytest.mark.parametrize("dimension", ["unit", "season", "area", "iter"])
def test_further_dimensions_are_refused_by_name(dab, dimension):
    dab.further = {dimension: 2}
    assert f"has 2 {dimension}" in refusal(dab.save())
    assert dimension != "iter" or "has 2 iterations" in refusal(dab.save("dab.csv"))


def test_files_that_hold_something_else(dab, invented, r_code):
    assert "2 FLStocks (north and south)" in refusal(dab.save("a.RData", north=dab.r_object(), south=dab.r_object()))
    assert "2 FLStocks (north and south)" in refusal(dab.save("a.rds", north=dab.r_object(), south=dab.r_object()))
    assert "holds no FLStock" in refusal(dab.save("a.RData", code=r_code))
    assert "4 pairs" in refusal(invented(years=5).save())
    Path("a.csv").write_bytes(dab.content(".csv") * 2)
    assert "gives stock.n in 1991 at age 1 again" in refusal("a.csv")
    dab.units = {"harvest": "hr"}
    assert "harvest is a harvest rate" in refusal(dab.save())


def test_code_beside_the_stock_is_not_run(dab, r_code):
    assert mse.read_assessment(dab.save("a.RData", code=r_code, dab=dab.r_object())).history.last_year == 2020
    assert not Path("ran").exists()


def test_files_that_are_cut_short_or_too_large(dab):
    whole = dab.content(".rds")
    for content in (whole[:5000], whole[:-30], gzip.compress(whole)[:-50], lzma.compress(whole)[:900]):
        Path("a.rds").write_bytes(content)
        assert "cut short" in refusal("a.rds")
    Path("a.rds").write_bytes(gzip.compress(whole + bytes(MAX_BYTES), 1))
    assert "unpacks to over 50 MB" in refusal("a.rds")


@pytest.mark.parametrize("share", [0.3, 0.5, 0.6, 0.75, 0.85, 0.97])
def test_a_csv_that_is_cut_short_is_refused(dab, share):
    lines = dab.content(".csv").splitlines(keepends=True)
    Path("a.csv").write_bytes(b"".join(lines[: int(share * len(lines))]))
    assert any(words in refusal("a.csv", f_ages=(3, 5)) for words in ("cut short", "has no"))


@pytest.mark.parametrize("suffix", [".rds", ".csv"])
def test_damaged_bytes_give_a_stock_or_a_message(invented, suffix):
    rng, whole, read = random.Random(1), invented(years=3).content(suffix), 0
    for _ in range(250):
        content = bytearray(whole)
        for _ in range(rng.choice([1, 1, 3])):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([1, 1, 1, 0, 9])] = [rng.choice(b'0,"\n-e\x00\xff\x7f' + rng.randbytes(4))]
        with contextlib.suppress(InputError):
            stock = checked((read_long_csv if suffix == ".csv" else read_r_file)(bytes(content)), (3, 5))
            assert np.isfinite([stock.ssb, stock.catch, stock.fbar]).all()
            read += 1
    assert 0 < read < 240


@pytest.mark.parametrize("name", ["a.RData", "a.rds", "a.csv"])
def test_the_key_stock_chooses_one_of_several(invented, name):
    stocks = {"north": invented(years=12), "south": invented(years=12, seed=4)}
    if name == "a.csv":
        tables = {key: stock.content(".csv").decode().splitlines() for key, stock in stocks.items()}
        rows = [f"{row},{key}" for key, table in tables.items() for row in table[1:]]
        Path(name).write_text("\n".join([tables["north"][0] + ",cname", *rows]))
    else:
        stocks["north"].save(name, **{key: stock.r_object() for key, stock in stocks.items()})
    for key, stock in stocks.items():
        record = mse.read_assessment(name, stock=key, f_ages=(3, 5)).assessment
        assert record.stock == key
        assert record.spawning == pytest.approx(stock.ssb)
    assert "2 FLStocks (north and south). Choose one with --stock" in refusal(name)
    assert "no FLStock called 'Nort'. Did you mean north?" in refusal(name, stock="Nort")


@pytest.mark.parametrize(("name", "form"), [("benchmark", "data frame"), ("benchmark", "vector"), ("refpts", "FLPar")])
def test_reference_points_that_the_stock_carries_are_read(dab, named_numbers, name, form):
    given = {"Fmsy": 0.3, "Flim": 0.8, "Blim": 1500, "Bpa": np.nan, "MSY.Btrigger": 2100}
    dab.attributes[name] = named_numbers(form, given)
    stock = checked(read_r_file(dab.content(".rds")), None)
    assert stock.reference_points == {"fmsy": 0.3, "blim": 1500, "btrigger": 2100}


def test_reference_points_are_converted_as_spawning_biomass_is(dab, named_numbers):
    for slot in (slot for slot in dab.slots if slot.endswith(".n")):
        dab[slot][:] *= 1000
        dab.units[slot] = "1"
    dab.attributes["benchmark"] = named_numbers("vector", {"Blim": 1.5e6})
    assert mse.read_assessment(dab.save()).assessment.reference_points["blim"] == 1500


def test_reference_points_that_do_not_fit_the_stock_are_left_out_with_a_note(dab, named_numbers):
    dab.attributes["benchmark"] = named_numbers("vector", {"Fmsy": 0.3, "Blim": 1500, "Bpa": 0.5, "Btrigger": 1000})
    stock = checked(read_r_file(dab.content(".rds")), (1, 2))
    assert stock.reference_points == {"blim": 1500}
    for words in ("FMSY of 0.3 is not used", "Bpa of 0.5 is not used", "Blim is above its MSY Btrigger"):
        assert any(words in note for note in stock.notes)
