"""The worked pings, saved in other ways."""

import io

import pandas as pd
import pytest

from mse import footprint
from mse._base.errors import InputError, MseWarning

OPTIONS = {"net_width": 185.2, "cell_area": 6.99, "min_vessels": 1}


@pytest.fixture
def frame(worked):
    return pd.read_csv(io.StringIO(worked), parse_dates=["time"]).drop(columns="working")


@pytest.fixture
def same(measure, worked):
    expected = measure(worked)
    return lambda result: result.cells.equals(expected.cells) and result.pings == expected.pings


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S.%f",
        "%d-%b-%y %H:%M",
        "%B %d, %Y %H:%M",
        "%Y%m%d %H:%M",
    ],
)
def test_timestamps(measure, frame, same, form):
    assert same(measure(frame.to_csv(index=False, date_format=form)))


def test_time_zones_and_seconds_since_1970(measure, frame, same):
    local = frame.time.dt.tz_localize("UTC").dt.tz_convert("-04:00")
    assert same(
        measure(frame.assign(time=local.astype(str).where(frame.index % 2 == 0, frame.time.astype(str))).to_csv())
    )
    assert same(measure(frame.assign(time=(frame.time - pd.Timestamp(0)).dt.total_seconds()).to_csv()))


def test_tacsat_has_the_day_first_and_vessels_by_country(measure):
    rows = ["NLD,10,53.5,4.2,01/02/2020,10:00:00,3,25", "BEL,10,53.5,4.2,01/02/2020,10:00:00,3,25"]
    text = "\n".join(["VE_COU,VE_REF,SI_LATI,SI_LONG,SI_DATE,SI_TIME,SI_SP,SI_HE", *rows])
    with pytest.warns(MseWarning, match="several countries"):
        assert measure(text, first_month=2, last_month=2).cells.vessels[0] == 2


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_a_spanish_export(measure, frame, same, encoding):
    frame = frame.assign(Fecha=frame.time.dt.strftime("%d/%m/%Y"), time=frame.time.dt.strftime("%H%M"))
    frame.columns = ["Embarcación", "Hora", "Latitud", "Longitud", "Velocidad (nudos)", "Fecha"]
    text = "Posiciones\r\n\r\n" + frame.to_csv(index=False, sep=";", decimal=",") + "\n# fin\nFuente: inventada\n"
    assert same(measure(text, saved_as=encoding))


def test_a_vessel_is_one_however_its_name_is_typed(measure, worked, same):
    assert same(measure(worked.replace("\nA,", "\nAlde\u0301a.,", 1).replace("\nA,", "\nALDÉA ,")))


def test_degrees_and_minutes(measure, worked, same):
    assert same(measure(worked.replace("39.15,-72.05", "39°09'N,72 3.0 W").replace("-72.01", "72.01W")))


def test_workbooks_frames_and_several_files(frame, same, tmp_path):
    frame.to_excel(tmp_path / "pings.xlsx", engine="xlsxwriter", index=False)
    frame[:2].to_csv(tmp_path / "first.csv")
    for sources in ([tmp_path / "pings.xlsx"], [frame.set_index("time")], [frame[2:], tmp_path / "first.csv"]):
        assert same(footprint.measure(*sources, **OPTIONS))


def test_columns_can_be_named(measure, worked, same):
    text = worked.replace("vessel,time", "who,when")
    with pytest.raises(InputError, match="line 1: has no column for vessel, time"):
        measure(text)
    assert same(measure(text, columns={"vessel": "Who", "time": "when"}))


def test_dates_that_could_go_either_way_need_the_option(measure, frame):
    text = frame[:8].to_csv(date_format="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match="'01/06/2020' could have the day or the month first"):
        measure(text)
    assert measure(text, date_order="mdy", last_month=1).pings["out_of_season"] == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3.4,", "fast,", "line 5: 'fast' is not a speed"),
        ("06-01 09", "06-31 09", "line 5: '2020-06-31' is not a date"),
        ("39.30,-72.30", "39,30,-72,30", "line 5: has 8 cells"),
    ],
)
def test_a_damaged_row_is_counted_and_named(measure, worked, old, new, message):
    with pytest.warns(MseWarning, match=message):
        assert measure(worked.replace(old, new)).pings["unreadable"] == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (".", ",", "10 of 10 rows cannot be read"),
        (",speed,", ",speed (km/h),", "must be in knots"),
        ("too fast", '"too fast', "line 5.*quotation mark"),
        ("2020-06-", "20-06-", "no full year"),
    ],
)
def test_a_misunderstood_file_is_refused(measure, worked, old, new, message):
    with pytest.raises(InputError, match=message):
        measure(worked.replace(old, new))


def test_files_with_no_pings_or_no_times(measure, frame):
    texts = {
        "is empty": "",
        "has no pings": frame[:0].to_csv(),
        "no times of day": frame.to_csv(date_format="%Y-%m-%d"),
    }
    for message, text in texts.items():
        with pytest.raises(InputError, match=message):
            measure(text)


@pytest.mark.parametrize(
    "stamp",
    [
        "0001-01-01 00:00",
        "1753-01-01 00:00",
        "12/30/1899 00:00",
        "1900-01-01 00:00",
        "1904-01-01 00:00",
        "1969-12-31 19:00",
        "1970-01-03 07:12",
        "1980-01-06 00:00",
        "01-JAN-00 00:00",
        "2038-01-19 03:14",
        "2099-12-31 00:00",
        "31/12/9999 23:59",
        "0",
    ],
)
def test_placeholder_dates_are_left_out_and_counted_however_many(measure, worked, stamp):
    with pytest.warns(MseWarning, match="placeholder.*6 pings"):
        result = measure(worked + 2 * "".join(f"{name},{stamp},39.01,-72.01,3.0,\n" for name in "ABC"))
    assert result.cells.equals(measure(worked).cells)
    assert (result.pings["read"], result.pings["unreadable"]) == (16, 6)


@pytest.mark.parametrize("other_day", ["2000-01-01", "2000-11-13"])
def test_new_years_day_is_real_among_its_neighbours_or_alone(measure, worked, other_day):
    result = measure(worked.replace("2020-06-01", "2000-01-01").replace("2020-06-13", other_day))
    assert (result.pings["unreadable"], result.pings["fishing"]) == (0, 6)


@pytest.mark.parametrize("form", ["{:2}:{:2}:{:2}", "{}:{}:{}", "{:02} : {:02} : {:02}", "  {:2}:{:2}  "])
def test_padded_times(measure, frame, same, form):
    frame["time"] += pd.Timedelta(hours=9, minutes=5)
    dates = [f"{t.year}-{t.month:2}-{t.day:2}" for t in frame.time]
    clocks = [form.format(t.hour, t.minute, t.second) for t in frame.time]
    assert same(measure(frame.assign(time=list(map(" ".join, zip(dates, clocks, strict=True)))).to_csv()))
    assert same(measure(frame.assign(date=dates, time=clocks).to_csv()))


def test_a_spreadsheets_serial_dates(measure, frame, same, tmp_path):
    # Excel shows 2020-06-01 as 43983.
    serial = 43983 + (frame.time - pd.Timestamp("2020-06-01")) / pd.Timedelta(days=1)
    whole, apart = frame.assign(time=serial.round(6)), frame.assign(date=serial // 1, time=(serial % 1).round(6))
    for table in (whole, apart, whole.assign(date=serial // 1)):
        table.to_excel(tmp_path / "pings.xlsx", engine="xlsxwriter", index=False)
        assert same(footprint.measure(tmp_path / "pings.xlsx", **OPTIONS))
        assert same(measure(table.to_csv(sep=";", decimal=",")))
        result = measure(table.to_csv(), first_month=6, last_month=6)
        assert same(result) and "times: read as a spreadsheet's days" in result.summary()
    for form in ("{:,.6f}", "{:.10E}"):
        assert same(measure(frame.assign(time=serial.map(form.format)).to_csv()))
    with pytest.raises(InputError, match="no times of day"):
        measure(frame.assign(time=serial // 1).to_csv())


def test_a_bare_time_with_a_zero_date_takes_the_date_beside_it(measure, frame, same):
    assert same(
        measure(frame.assign(date=frame.time.dt.date, time=frame.time.dt.strftime("12/30/1899 %H:%M")).to_csv())
    )


def test_milliseconds_since_1970(measure, frame, same):
    result = measure(frame.assign(time=(frame.time - pd.Timestamp(0)) // pd.Timedelta(milliseconds=1)).to_csv())
    assert same(result) and "times: read as milliseconds since 1970" in result.notes


@pytest.mark.parametrize("first", [59001, 2459001, 153, 2020, 2020060100])
def test_other_numbers_are_not_guessed_to_be_times(measure, frame, first):
    with pytest.raises(InputError, match="A number is read only as"):
        measure(frame.assign(time=first + frame.index / 24).to_csv())


@pytest.fixture
def log():
    """Twelve hours north at 3 knots, each sweeping 0.3 nm2."""
    hours = pd.RangeIndex(12)
    time = pd.Timestamp("2021-03-20") + pd.to_timedelta(hours, unit="h")
    return pd.DataFrame({"time": time, "lat": 50 + hours / 20, "lon": -5.0, "sog": 3.0, "heading": hours % 2})


def swept(*sources, **options):
    return footprint.measure(*sources, **OPTIONS, **options).to_dict()["pooled"]["swept_nm2"]


def test_one_vessels_log_needs_no_column_for_it(measure, log, tmp_path):
    result = measure(log.assign(wind=[1.5, 2.5, 3] * 4, skipper="Ana").to_csv(), min_vessels=3)
    assert result.to_dict()["pooled"]["swept_nm2"] == pytest.approx(3.6)
    assert "one vessel's log" in result.write(tmp_path / "out").read_text("utf-8").replace("&#39;", "'")
    assert swept(log[6:], log[:6]) == pytest.approx(3.6)


def test_a_fleet_is_not_taken_for_one_vessel(log):
    later = log.assign(time=log.time + pd.Timedelta(minutes=30))
    hulls = pd.concat([log.assign(hull=7), later.assign(hull=9)])
    for sources, message in (
        ([hulls], "hull.? could tell"),
        ([pd.concat([log, log.assign(lon=-5.2)])], "further from the one before"),
        ([log, later], "overlap in time"),
        ([log, later.assign(vessel="B")], "though other files have"),
    ):
        with pytest.raises(InputError, match=message):
            swept(*sources)
    assert swept(hulls, columns={"vessel": "hull"}) == pytest.approx(7.2)
    assert swept(hulls, columns={"vessel": "none"}) == pytest.approx(3.6)
