"""A table gives the same series however it was saved, or a message that says what to do."""

import datetime as dt
import gzip
import random
import subprocess
import sys
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from shs.errors import InputError
from shs.tables import read_series

HOURS = [0, 0.5, 30, 30, 700.25, 2000]
STAMPS = [dt.datetime(2024, 1, 30, 9, 30) + dt.timedelta(hours=hours) for hours in HOURS]
UTC = [stamp.replace(tzinfo=dt.UTC) for stamp in STAMPS]
VALUES = [1.5, 0, 1234.25, -2, 1e-5, 7]


def table(times=STAMPS, values=VALUES, header="time,rate", separator=","):
    return "\n".join([header, *(f"{time}{separator}{value}" for time, value in zip(times, values, strict=True))]) + "\n"


def dated(pattern, stamps=STAMPS):
    return table([f'"{stamp:{pattern}}"' for stamp in stamps])


def semicolons(values):
    return table(values=values, header="time;rate", separator=";")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        file = tmp_path / "trace.csv"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(file, **{"time": "time", "value": "rate", "time_unit": "h", **options})

    return read


CLEAN = table()
SAME_TABLE = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": table(HOURS, header="# time   rate", separator="  ").replace("# ", "#"),
    "padded and quoted": table(values=[f' "{value}"' for value in VALUES]),
    "decimal commas": semicolons(VALUES).replace(".", ","),
    "quoted decimal commas": table(values=[f'"{value}"'.replace(".", ",") for value in VALUES]),
    "thousands": semicolons(["1,5", "0", "1.234,25", "−2", "1E-5", "+7"]),
    "thousands with spaces": semicolons(["1,5", "0", "1\u202f234,25", "-2", "0,00001", "７"]),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": ("Zürich °C\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "titles": 'sep=,\n"Plant 7,\nexport"\n\ntime,rate\nMade by,A. N. Other\n' + CLEAN,
    "units": table(header="time,rate\nUTC,m3/s"),
    "two rows of units": table(header="time,rate\nUTC,m3/s\nlogger,mean"),
    "units in the header": table(header="Time [UTC], RATE (1/s) "),
    "commented header": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n , \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "newest first": table(STAMPS[::-1], VALUES[::-1]),
    "ISO with T and Z": dated("%Y-%m-%dT%H:%M:%SZ"),
    "offsets": table([stamp.astimezone(ZoneInfo("Europe/Berlin")).isoformat() for stamp in UTC]),
    "offsets after a space": dated("%d/%b/%Y:%H:%M:%S %z", [at.astimezone(ZoneInfo("America/St_Johns")) for at in UTC]),
    "zone names": dated("%Y-%m-%d %H:%M %Z", [stamp.astimezone(ZoneInfo("Europe/Berlin")) for stamp in UTC]),
    "day first": dated("%d/%m/%Y %H:%M"),
    "short years": dated("%d.%m.%y %H:%M"),
    "short years first": dated("%y-%m-%d %H:%M").replace('"24-', '"96-'),
    "month first": dated("%m/%d/%Y %I:%M:%S %p"),
    "month names": dated("%a, %d %b %Y %H:%M:%S GMT"),
    "month name first": dated("%B %d, %Y %H:%M"),
    "digits only": dated("%Y%m%d%H%M"),
    "compact ISO": dated("%Y%m%dT%H%M%SZ"),
    "elapsed": table([f"{int(hours)}:{int(hours % 1 * 60):02}:00" for hours in HOURS]),
    "plain numbers": table([hours + 5 for hours in HOURS]),
    **{f"epoch 1e{n}": table([int(stamp.timestamp()) * 10**n for stamp in UTC]) for n in (0, 3, 6, 9)},
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_clean_series(read, form):
    series = read(SAME_TABLE[form])
    assert series.times.tolist() == HOURS
    assert series.values.tolist() == VALUES
    assert series.warnings == ()


@pytest.mark.parametrize(("name", "encoding"), [("débit", "cp1252"), ("расход", "cp1251"), ("流量", "gbk")])
def test_the_column_name_settles_the_code_page(read, name, encoding):
    assert read(table(header=f"time,{name}").encode(encoding), value=name).values.tolist() == VALUES


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in [[], ["Plant 7"], [None, "Time", "Rate"], [None, "UTC", "1/s"]]:
        sheet.append(row)
    for row in zip(STAMPS, VALUES, strict=True):
        sheet.append([None, *row])
    book.save(tmp_path / "a.xlsx")
    series = read_series(tmp_path / "a.xlsx", time="time", value="rate", time_unit="h")
    assert (series.times.tolist(), series.values.tolist()) == (HOURS, VALUES)

    book.copy_worksheet(sheet)["C7"] = None
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="Set sheet"):
        read_series(tmp_path / "a.xlsx", value="rate")
    with pytest.raises(InputError, match="sheet 'Data Copy', row 7: .* missing"):
        read_series(tmp_path / "a.xlsx", value="rate", sheet="Data Copy")


FALL_BACK = ["2024-10-27 " + clock for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
UNSURE_DATES = table([f"0{day}/04/2024" for day in range(1, 7)])
SHORT_DATES = table([f"24-03-{day}" for day in range(10, 16)])
WHOLE = ["1.234", "987", "2.000", "5", "6", "7"]
SETTLED = [
    (UNSURE_DATES, "line 2: '01/04/2024'.*date_order", {"date_order": "day_first"}, "times", [0, 24, 48, 72, 96, 120]),
    (UNSURE_DATES, "ambiguous", {"date_order": "month_first", "time_unit": "d"}, "times", [0, 31, 60, 91, 121, 152]),
    (SHORT_DATES, "year_first", {"date_order": "year_first"}, "times", range(0, 144, 24)),
    (semicolons(WHOLE), "line 2: '1.234'.*decimal", {"decimal": "comma"}, "values", [1234, 987, 2000, 5, 6, 7]),
    (semicolons(WHOLE), "decimal", {"decimal": "point"}, "values", [1.234, 987, 2, 5, 6, 7]),
    (table(FALL_BACK), "line 5: .*timezone", {"timezone": "Europe/Berlin"}, "times", [0, 0.5, 1, 1.5, 2, 2.5]),
    (table(FALL_BACK[::-1]), "timezone", {"timezone": "Europe/Berlin"}, "times", [0, 0.5, 1, 1.5, 2, 2.5]),
    (table([*UTC[:5], STAMPS[5]]), "line 7: .*timezone", {"timezone": "UTC"}, "times", HOURS),
    (table([0, 2, 1, 3, 4, 5], range(6)), "line 4: .*unordered", {"unordered": "sort"}, "values", [0, 2, 1, 3, 4, 5]),
    (table(values=[1, 2, "", 4, 5, 6]), "line 4: .*'rate'.*missing to", {"missing": "skip"}, "values", [1, 2, 4, 5, 6]),
    (table(values=[1, 2, "NaN", "-", 5, 6]), "line 4", {"missing": "previous"}, "values", [1, 2, 2, 2, 5, 6]),
    (table(values=["#N/A", 2, 3, 4, 5, 6]), "line 2", {"missing": "zero"}, "values", [0, 2, 3, 4, 5, 6]),
    (table([0, 1, "", 3, 4, 5]), "line 4: .*'time'", {"missing": "skip"}, "times", [0, 1, 3, 4, 5]),
]  # fmt: skip


@pytest.mark.parametrize(("content", "message", "settings", "part", "expected"), SETTLED)
def test_a_doubt_is_refused_and_its_setting_settles_it(read, content, message, settings, part, expected):
    with pytest.raises(InputError, match=message):
        read(content)
    series = read(content, **settings)
    assert getattr(series, part).tolist() == list(expected)
    assert bool(series.warnings) == ("missing" in settings)


def test_spreadsheet_dates_are_not_taken_for_plain_numbers_in_silence(read):
    serials = [45000 + hours / 24 for hours in HOURS]
    with pytest.raises(InputError, match="time_format"):
        read(table(serials, header="date,rate"), time="date")
    assert [warning.code for warning in read(table(serials)).warnings] == ["ambiguous_times"]
    assert read(table(serials), time_format="spreadsheet").times.tolist() == HOURS


def test_epoch_times_keep_their_last_digits(read):
    series = read("time,rate\n1700000000.1234567,1\n1700000000.1234568,2\n", time_unit="s")
    assert series.times[1] == pytest.approx(1e-7, rel=1e-12)


def test_another_column_settles_the_decimal_mark(read):
    assert read("time;rate\n0,5;1.234\n1,5;987\n").values.tolist() == [1234, 987]


def test_date_and_time_in_two_columns(read):
    content = dated("%d.%m.%Y,%H:%M").replace('"', "").replace("time,", "day,hour,")
    assert read(content, time="day + hour").times.tolist() == HOURS


def test_values_alone_come_in_row_order_unless_told(read):
    content = SAME_TABLE["newest first"]
    assert read(content, time=None, scale=2).values.tolist() == [2 * value for value in VALUES[::-1]]
    assert read(content, time=None, order_by="time").values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "values", "line"),
    [
        ("site,rate\na,1\nb,2\nTotal,3\n", [1, 2], 4),
        ("site,rate\na,1\nsite,rate\nb,2\n", [1, 2], 3),
        ("site,rate\na,1\n# restarted,5\nb,2\n", [1, 2], 3),
        ("site,rate\n-,-\na,1\n", [1], 2),
        ("rate\n1,5\n\n2\n", [1.5, 2], 3),
        ("rate\nl\n2\n", [2], 2),
    ],
)
def test_no_row_is_left_out_in_silence(read, content, values, line):
    series = read(content, time=None)
    assert series.values.tolist() == values
    assert f"line {line}:" in series.warnings[0].message


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("", {}, "is empty"),
        ("time,rate\n", {}, "no rows of data"),
        ("0,1\n1,2\n", {}, "no row of column names"),
        ("Plant 7 rate and time\ntime;rates\n0;1\n", {}, "no column 'rate'. Did you mean 'rates'"),
        ("time,rate,rate\n0,1,2\n", {}, "columns 2 and 3"),
        ("time,rate\n0,1\n1,2,5\n", {}, "line 3: this row has 3 cells"),
        ('time,rate,note\n0,1,"a\nb"\n1,x,c\n', {}, "line 4: 'x' in column 'rate' is not a number"),
        ('time,rate,note\n0,1,"a\n1,2,b\n2,3,c\n', {}, "line 2: the quotes"),
        ("time;rate\n0;1,5\n1;2,5\n2;3.5\n", {}, "line 4: .* decimal comma"),
        ("time,rate\n0,1e999\n", {}, "too large"),
        ("time,rate\n0,\x1b[1m\n", {}, r"\\x1b"),
        ("time,rate\nn/a,n/a\n1,2\n", {}, "line 2: .* missing"),
        ("time,rate\n2024-02-28,1\n2024-02-30,1\n", {}, "line 3: '2024-02-30'"),
        ("time,rate\n2024-02-28,1\nsoon,1\n", {}, "line 3: 'soon'"),
        ("time,rate\n2024-03-31 02:30,1\n", {"timezone": "Europe/Berlin"}, "line 2: .* clocks skip it"),
        (CLEAN, {"timezone": "Mars/Olympus"}, "unknown timezone"),
        (CLEAN, {"encoding": "rot13"}, "unknown encoding"),
        (CLEAN, {"time_unit": "week"}, "s, min, h, d"),
        (CLEAN, {"date_ordre": "day_first"}, "Did you mean 'date_order'"),
        (b"PK\x03\x04 cut short", {}, "cannot be read as a workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), {}, "neither text nor a workbook"),
    ],
)
def test_refusals_name_the_place_and_the_cause(read, content, settings, message):
    with pytest.raises(InputError, match=message):
        read(content, **settings)


def test_absent_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="absent.csv: No such file"):
        read_series(tmp_path / "absent.csv", value="rate")
    with pytest.raises(InputError, match="not a file"):
        read_series(tmp_path, value="rate")


def test_damaged_files_give_a_refusal_or_a_valid_series(read):
    choose = random.Random(1)
    forms = [form.encode() if isinstance(form, str) else form for form in SAME_TABLE.values()]
    refused = 0
    for _ in range(500):
        content = bytearray(choose.choice(forms))
        for _ in range(choose.randint(1, 3)):
            start = choose.randrange(len(content))
            content[start : start + choose.randint(0, 3)] = choose.choices(
                b'0199,;:.-"\n\r eT\0\xe9', k=choose.randint(0, 2)
            )
        try:
            series = read(bytes(content))
        except InputError:
            refused += 1
        else:
            assert series.times[0] == 0 and (np.diff(series.times) >= 0).all() and np.isfinite(series.values).all()
    assert 0 < refused < 500


def test_importing_is_cheap():
    subprocess.run([sys.executable, "-c", "import sys, shs.tables; assert 'pyarrow' not in sys.modules"], check=True)
