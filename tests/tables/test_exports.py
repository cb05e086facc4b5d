"""What gauges, grids and dashboards export gives the series of a clean file, or a message that says what to do."""

import datetime as dt
import random
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from shs.errors import InputError
from shs.tables import read_series

HOUR = dt.timedelta(hours=1)
STARTS = [dt.datetime(2024, 12, 31, 10) + hours * HOUR for hours in range(16)]
VALUES = [(7 * row) % 5 + 0.5 for row in range(16)]


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "trace.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_series(tmp_path / "trace.csv", **{"time": "time", "value": "v", "time_unit": "h", **options})

    return read


def rows(times):
    return [f"{time},{row}" for row, time in enumerate(times)]


def codes(series):
    return [warning.code for warning in series.warnings]


TIMES = [
    ("time", "{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}"),
    ("time", "{a:%d.%m.%Y %H:%M}-{b:%d.%m.%Y %H:%M}"),
    ("time", "{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M} (CET/CEST)"),
    ("time", "{a:%d/%m/%Y %H:%M:%S} (CET) - {b:%d/%m/%Y %H:%M:%S} (CET)"),
    ("time", "{a:%Y-%m-%d %H:%M}-{b:%H:%M}"),
    ("time", "{a:%Y-%m-%dT%H:%M}-{b:%H:%M}"),
    ("time", "{a:%Y-%m-%d %H:%M}-{a:%H}:59"),
    ("time", "{a:%Y-%m-%d %H:%M:%S}-{b:%H:%M:%S}"),
    ("time", "{a:%Y-%m-%d %H:%M}-{b:%H:%M}+01:00"),
    ("time", "{a:%Y-%m-%d %H}-{b:%H}"),
    ("time", "{a:%Y-%m-%dT%H:%M:%S}.0/{b:%Y-%m-%dT%H:%M:%S}.0"),
    ("time", "{a:%Y-%m-%dT%H:%M}-05:00/{b:%Y-%m-%dT%H:%M}-05:00"),
    ("time", "{a:%Y-%m-%dT%H:%M}Z/PT1H"),
    ("time", "{a:%Y%m%dT%H%M}/{b:%Y%m%dT%H%M}"),
    ("time", "{a:%d %b %Y %I:%M %p} to {b:%d %b %Y %I:%M %p}"),
    ("date,interval", "{a:%F},{a:%H:%M}-{b:%H:%M}"),
    ("date,interval", "{a:%m/%d/%Y},{a:%H:%M}\xa0–\xa0{b:%H:%M}"),
    ("date,interval", "{a:%F},{a:%I:%M}-{b:%I:%M %p}"),
    ("date,interval", "{a:%F},{a:%I%p} - {b:%I%p}"),
    ("date,interval", "{a:%F},{a:%H%M}-{b:%H%M}"),
    ("date,interval", "{a:%F},{a:%H%M}-{a:%H}59"),
    ("date,hours", "{a:%d-%m-%Y},{a:%H}\xa0-\xa0{b:%H}"),
    *(("time", "{a:" + form + "}") for form in ("%Y%m%d:%H%M", "%Y%m%d %H%M", "%Y%m%d_%H%M%S", "%Y%m%d-%H%M")),
    *(("time", "{a:" + form + "}") for form in ("%Y%m%dT%HZ", "%Y%m%d %H:%M", "%Y%m%d%H:%M", "%d.%m.%Y %H%M")),
    *(("time", "{a:" + form + "}") for form in ("%Y%m%dT%H%M-0500", "%Y%m%dT%H%M%S.000", "%m/%d/%Y %I %p")),
    ("Year,Month,Day,Hour,Minute", "{a.year},{a.month},{a.day},{a.hour},30"),
    ("YY,MM,DD,hh,mm,ss", "{a:%y,%m,%d,%H,%M,%S}.5"),
    ("month,day,year,hour", "{a:%b,%d,%Y,%H}"),
    ("hour,day,month,year", "{a.hour}.0,{a.day}.0,{a.month}.0,{a.year}.0"),
    ("y,m,d,h", "{a.year:e},{a.month:e},{a.day:e},{a.hour:e}"),
    ("month,day,hour", "3,{day},{a.hour}"),
    ("c1,c2,c3,c4,c5", "{a:%Y,%m,%d,%H,%M}"),
    ("YEAR,MO,DY,HR", "{a.year},{a.month},{a.day},{a.hour}.5"),
    ("year,month,day,clock", "{a:%Y,%m,%d,%H:%M}"),
    ("year,doy,hhmm", "{a:%Y,%j},{packed}"),
    ("date,hour", "{a:%m/%d/%Y},{ending}"),
    ("date,clock", "{a:%Y%m%d},{packed}"),
    ("date,clock", "{a:%Y%m%d,%H%M%S}"),
    ("date,clock", "{a:%F},{a:%H}.15"),
    ("date,hour,minute", "{a:%F},{a.hour},5"),
    ("date,clock,zone", "{a:%F,%H:%M},EST"),
    ("date,clock", "{a:%F} 00:00:00,{a:%H:%M}"),
]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("columns", "form"), TIMES)
def test_every_way_to_write_a_time_gives_the_clean_series(read, columns, form, direction):
    times = [
        form.format(a=a, b=a + HOUR, ending=a.hour + 1, day=a.day % 31 + 5, packed=100 * a.hour + 15) for a in STARTS
    ]
    lines = [f"{time},{value}" for time, value in zip(times, VALUES, strict=True)]
    series = read(f"{columns},v", *lines[::direction], time=columns.replace(",", " + "))
    assert (series.times.tolist(), series.values.tolist(), codes(series)) == (list(range(16)), VALUES, [])


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (["08:00-09:00", "09:00-10:00"], [0, 1]),
        (["8:00-8:15", "8:15-9:00", "9:00-9:30"], [0, 0.25, 1]),
        (["08:00-08:20", "09:30-09:45", "11:00-11:30"], [0, 1.5, 3]),
        (["08:00-09:00", "08:00-09:00", "08:00-09:00", "09:00-10:00"], [0, 0, 0, 1]),
        (["0800-0830", "0830-0900", "0900-0930"], [0, 0.5, 1]),
        (["08.00-08.30", "08.30-09.00", "09.00-09.30"], [0, 0.5, 1]),
        (["202411", "202412", "202501"], [0, 30 * 24, 61 * 24]),
        (["202401", "202402", "202403"], [0, 1, 2]),
        (["0-15", "15-30", "30-45"], [0, 15, 30]),
        (["2024-01-07 - 2024-01-13", "2024-01-14 - 2024-01-20"], [0, 168]),
        (["2024-01", "2024-02", "2024-03"], [0, 31 * 24, 60 * 24]),
        (["2024-03-15 08:00-09:00", "2024-03-15 09:00-09:00"], [0, 1]),
        (["2024-11-03 00:00-04:00", "2024-11-03 01:00-04:00", "2024-11-03 01:00-05:00"], [0, 1, 2]),
        (["2024-11-03 00:30:00-04:00", "2024-11-03 01:30:00-05:00"], [0, 2]),
        (["2024-11-02 00:00-04:00", "2024-11-04 00:00-05:00"], [0, 49]),
        (["2024-03-10 01:00-05:00", "2024-03-10 03:00-04:00"], [0, 1]),
        (["0 s", "30 min", "2 h", "0.25 days"], [0, 0.5, 2, 6]),
    ],
)
def test_intervals_are_told_from_offsets(read, times, hours):
    assert read("time,v", *rows(times)).times.tolist() == hours


def test_what_fits_neither_intervals_nor_offsets_is_warned_of(read):
    times = [f"2024-03-0{day} 08:00-{end:02}:00" for day, end in enumerate([9, 10, 9, 11], 1)]
    assert codes(read("time,v", *rows(times))) == ["ambiguous_times"]


def test_real_offsets_are_never_taken_for_intervals(read):
    choose = random.Random(2)
    for _ in range(40):
        zone = ZoneInfo(choose.choice(["America/New_York", "America/St_Johns", "America/Los_Angeles"]))
        start = choose.choice([dt.datetime(2024, 3, 10, 4, tzinfo=dt.UTC), dt.datetime(2024, 11, 3, 2, tzinfo=dt.UTC)])
        hours = np.arange(choose.randint(4, 30)) * choose.choice([0.25, 1, 2, 6, 23, 24, 25])
        times = [(start + each * HOUR).astimezone(zone).isoformat(" ", "minutes") for each in hours]
        assert read("time,v", *rows(times)).times.tolist() == hours.tolist()


@pytest.mark.parametrize("year", [2024, 2040, 2100])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Europe/Dublin"])
def test_local_times_of_any_year_run_evenly(read, zone, year):
    step = 0.25 if "Howe" in zone else 1
    hours = np.arange(0, 250 * 24, step)
    start = dt.datetime(year, 3, 1, tzinfo=dt.UTC)
    times = [(start + each * HOUR).astimezone(ZoneInfo(zone)).isoformat()[:19] for each in hours.tolist()]
    assert (read("time,v", *rows(times), timezone=zone).times == hours).all()


@pytest.mark.parametrize("clocks", ["08.00 08.15 08.30", "8.00 8.25 8.50", "800 815 830", "8 8.25 8.5"])
def test_hours_with_minutes_or_a_fraction(read, clocks):
    lines = rows(f"2024-03-15,{clock}" for clock in clocks.split())
    assert read("date,hour,v", *lines, time="date + hour").times.tolist() == [0, 0.25, 0.5]


def test_a_legend_of_numbers_below_dates(read):
    assert read("time,v", "2024-03-15,5", "2024-03-16,6", "", "Codes", "9,10").values.tolist() == [5, 6]


def test_a_fixed_offset_is_a_timezone(read):
    assert read("time,v", "2024-01-01 00:00Z,1", "2024-01-01 03:00,1", timezone="+02:00").times.tolist() == [0, 1]


def test_a_gauge_file(read):
    lines = ["# A gauge", "agency\tdatetime\ttz_cd\t7_00060\tcd", "5s\t20d\t6s\t14n\t10s"]
    readings = [("00:30", "EDT", 4), ("01:30", "EDT", "Ice"), ("01:30", "EST", 6), ("02:30", "EST", "Eqp")]
    lines += [f"XX\t2024-11-03 {clock}\t{zone}\t{flow}\tP" for clock, zone, flow in readings]
    options = {"time": "datetime + tz_cd", "value": "7_00060"}
    with pytest.raises(InputError, match="line 5: 'Ice'.*set missing"):
        read(*lines, **options)
    with pytest.raises(InputError, match="Did you mean '7_00060'"):
        read(*lines, time="datetime", value="7_0060")
    series = read(*lines, **options, missing="previous")
    assert (series.times.tolist(), series.values.tolist()) == ([0, 1, 2, 3], [4, 4, 6, 6])


def test_values_with_units_are_no_row_of_widths(read):
    assert read("time,v", "0s,5s", "3600s,7s").values.tolist() == [5, 7]


def test_a_buoy_file(read):
    lines = ["#YY  MM DD hh mm WSPD", "#yr  mo dy hr mn m/s", "2024 01 02 03 30  5.5", "2024 01 02 03 00   MM"]
    series = read(*lines, "2024 01 02 02 30  4.0", time="YY + MM + DD + hh + mm", value="WSPD", missing="skip")
    assert (series.times.tolist(), series.values.tolist()) == ([0, 1], [4, 5.5])


FOOTERS = [
    ["", "v: power (W)", "", "Made up (c) nobody, 2020"],
    ["Source: a logger"],
    ["Source: a logger,"],
    ["(3 rows)"],
    ["", "1) estimated", "2024 values are provisional"],
    ["", 'A 5" pipe, measured, by hand, twice', "more"],
    ["Total,9", "Average,3", "Highest value,6"],
    [",", "Legend,", "code,meaning", "1,estimated"],
    ["Number of records,3"],
    ["", "2024 © Agency"],
    ["Min,1", "Max,6"],
]


@pytest.mark.parametrize("time", ["time", None])
@pytest.mark.parametrize("footer", FOOTERS)
def test_notes_below_the_data_are_left_out_with_a_warning(read, footer, time):
    series = read("time,v", "2024-03-15 00:00,1", "2024-03-15 01:00,2", "2024-03-15 02:00,6", *footer, time=time)
    assert series.values.tolist() == [1, 2, 6]
    assert codes(series) == ["skipped_rows"]
    assert f"line {5 + (footer[0] in ('', ','))}:" in series.warnings[0].message


def test_notes_below_a_long_table_a_spaced_one_and_a_sheet(read, tmp_path):
    series = read("time,v", *rows(range(40_000)), "", "v: a count")
    assert len(series.values) == 40_000 and "line 40003:" in series.warnings[0].message
    assert read("time v", "0 1", "1 2", "", "v is a count", "of all calls", "in one hour").values.tolist() == [1, 2]
    book = openpyxl.Workbook()
    for row in (["time", "v"], [0, 1], [1, 2], [], ["Source", "a logger"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    series = read_series(tmp_path / "a.xlsx", time="time", value="v")
    assert series.values.tolist() == [1, 2] and "row 5:" in series.warnings[0].message


def test_a_quoted_cell_of_several_lines_is_no_note(read):
    series = read("time,v,remark", "0,1,", '1,2,"pump off', "", 'see: the log"')
    assert (series.values.tolist(), codes(series)) == ([1, 2], [])


def typical_year(years, form, days=365, shift=0 * HOUR):
    stamps = [dt.datetime(2001 if days == 365 else 2004, 1, 1) + 6 * step * HOUR for step in range(4 * days)]
    return [form.format(a=a.replace(year=years[a.month - 1]) + shift, ending=a.hour + 6) for a in stamps]


MIXED = [1995, 1984, 1984, 2001, 1977, 1977, 1990, 2005, 1988, 1999, 1980, 1996]


@pytest.mark.parametrize(
    "times",
    [
        typical_year(MIXED, "{a:%Y%m%d:%H%M}"),
        typical_year(MIXED, "{a:%Y%m%d:%H%M}")[::-1],
        typical_year(MIXED, "{a:%m/%d/%Y} {ending:02}:00"),
        typical_year(MIXED, "{a}", shift=6 * HOUR),
        typical_year(MIXED, "{a}", days=366),
        typical_year(MIXED, "{a}-07:00"),
        typical_year(MIXED, "{a}+09:00"),
        typical_year(MIXED[::-1], "{a:%Y%m%d%H}"),
        typical_year(MIXED, "{a}")[4 * 181 :] + typical_year(MIXED, "{a}")[: 4 * 181],
    ],
    ids=lambda times: times[0],
)
def test_a_typical_year_is_one_year(read, times):
    series = read("time,v", *rows(times))
    assert (series.times.tolist(), codes(series)) == ([6 * row for row in range(len(times))], [])
    assert (np.abs(np.diff(series.values)) == 1).all()


def test_a_typical_year_that_could_be_something_else_is_told_of(read):
    for years, options in ((MIXED, {"unordered": "sort"}), (range(1990, 2002), {})):
        series = read("time,v", *rows(typical_year(years, "{a}")), **options)
        assert (series.times[-1], codes(series)) == (365 * 24 - 6, ["typical_year"])


@pytest.mark.parametrize(
    ("times", "options", "last"),
    [
        (["2021-01-31 22:00", "2021-01-31 23:00", "2022-02-01 00:00", "2022-02-01 01:00"], {}, 365 * 24 + 3),
        (["2022-01-15 00:00", "2022-01-15 01:00", "2021-01-15 02:00", "2021-01-15 03:00"], {"unordered": "sort"}, 8759),
        ([*range(50), *range(1000, 1050)], {}, 1049),
    ],
)
def test_real_gaps_are_kept_and_warned_of(read, times, options, last):
    series = read("time,v", *rows(times), **options)
    assert (series.times[-1], codes(series)) == (last, ["long_gaps"])


def test_random_arrivals_and_yearly_rows_are_ordinary(read):
    arrivals = np.random.default_rng(0).exponential(size=2000).cumsum()
    assert codes(read("time,v", *rows(arrivals))) == []
    bursts = [row + 1000 * (row // 100) for row in range(5000)]
    assert codes(read("time,v", *rows(bursts), value=None)) == []
    assert codes(read("time,v", *rows(bursts))) == ["long_gaps"]
    series = read("time,v", *rows(["2021-01-31", "2022-02-01", "2023-02-02"]), time_unit="d")
    assert (series.times.tolist(), codes(series)) == ([0, 366, 732], [])


@pytest.mark.parametrize(
    "unit", ["%", " %", "\xa0kW", "kWh", " m³/s", " m3 s-1", " °C", "℃", " 1/s", "/s", " €", " W/m^2"]
)
def test_one_unit_throughout_is_dropped(read, unit):
    values = ["1.5", "-2e3", "1,234.5"]
    lines = [f'{row},"{value}{unit}"' for row, value in enumerate(values)]
    assert read("time,v", *lines, "3,0").values.tolist() == [1.5, -2000, 1234.5, 0]
    assert read("time;v", f"0;1,5{unit}", f"1;1 234{unit}", "2;n/a", missing="zero").values.tolist() == [1.5, 1234, 0]


@pytest.mark.parametrize(
    ("cells", "unit", "values"),
    [
        (["950 W", "1.2 kW", "2 MW"], "kW", [0.95, 1.2, 2000]),
        (["950 ms", "1.5 s", "2 mins", "10 µs"], "s", [0.95, 1.5, 120, 1e-5]),
        (["512 B/s", "2 KiB/s", "1 MB/s"], "B/s", [512, 2048, 1e6]),
        (["1 L/s", "120 L/min"], "L/s", [1, 2]),
    ],
)
def test_units_that_differ_are_refused_or_converted(read, cells, unit, values):
    lines = ["time,v", *(f"{row},{cell}" for row, cell in enumerate(cells))]
    with pytest.raises(InputError, match="line 3: .* another unit.* set unit"):
        read(*lines)
    assert read(*lines, unit=unit).values == pytest.approx(values, rel=1e-15)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["time,v", "0,20 °C", "1,70 °F"], {}, "line 3: .* another unit.*one unit.$"),
        (["time,v", "0,20 °C", "1,70 °F"], {"unit": "°C"}, "line 3: .* cannot be converted"),
        (["time,v", "0,0.5", "1,50%"], {}, "line 3: .* other rows lack"),
        (["time,v", "0,0", "1,1O"], {}, "line 3: '1O' .* not a number"),
        (["time,v", "0,1.2k", "1,3k"], {}, "line 2: .* not a number"),
        (["time,v", "0,1.5D-3", "1,2.5D-3"], {}, "line 2: .* not a number"),
        (["time,v", "0,1h30", "1,2h30"], {}, "line 2: .* not a number"),
        (["time,v", "0,1", "1,2"], {"unit": "kW"}, "no unit to convert"),
        (["time,v", "0,1", "1,inf"], {"missing": "zero"}, "line 3: 'inf'"),
        (["time,v", "0,1", "", "Logger restarted", "2,3"], {}, "line 4: 'Logger restarted'"),
        (["v", "12345678", "", "Logger restarted", "3"], {"time": None}, "line 4: 'Logger restarted'"),
        (["time,v", "0,1", "# restarted", "2,x"], {}, "line 4: 'x'"),
        (["time,v", "2024-01-01 00:00,1", "2024-01-01 01"], {}, "line 3: .* missing"),
        (["time,v", *rows(["22:00-23:00", "23:00-00:00", "00:00-01:00"])], {}, "line 4: .* new day.*'date . time'.$"),
        (["time,v", *rows(["08:00-09:00", "09:00-10:00", "10:00-11:"])], {}, "line 4: .* not an interval"),
        (["time,v", *rows(["2024-01-01", "2024-01-02", "2024-03-01", "2004-04-22"])], {}, "line 5: .* out of order"),
        (["time,v", *rows([0, 1, 2, 0, 1, 2])], {}, "line 5: .* another series"),
        (["time,v", "2024033101,1", "2024033102,1"], {"timezone": "Europe/Berlin"}, "line 3: .* clocks skip it"),
        (["y,m,d,v", "2023,2,28,1", "2023,2,29,1"], {"time": "y + m + d"}, "line 3: '2023-02-29'"),
        (["y,m,d,v", "2023,x,1,1", "2023,2,2,1", "2023,2,3,1"], {"time": "y + m + d"}, "line 2: 'x' in column 'm'"),
        (["y,doy,v", "2023,365,1", "2023,366,1"], {"time": "y + doy"}, "line 3: '366'"),
        (["d,h,v", "2023-01-01,24,1", "2023-01-01,25,1"], {"time": "d + h"}, "line 3: .* hour"),
        (["d,h,v", "2023-01-01,8,1", "2023-01-01,8.3,1"], {"time": "d + h"}, "line 3: '8.3' .* minutes or a share"),
        (["d,h,m,v", "2023-01-01,1,75,1"], {"time": "d + h + m"}, "line 2: '75'"),
        (["d,t,v", "2023-01-01,120,1", "2023-01-01,180,1"], {"time": "d + t"}, "line 3: '180'"),
        (["year,week,v", "2023,1,1", "2023,2,1"], {"time": "year + week"}, "'week' counts periods"),
    ],
)
def test_what_could_give_a_wrong_number_is_refused(read, lines, options, message):
    with pytest.raises(InputError, match=message):
        read(*lines, **options)
