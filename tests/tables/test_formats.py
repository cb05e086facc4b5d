"""Parquet, Feather and tables in memory read as text does. Other formats, and files over a limit, are refused."""

import bz2
import gzip
import io
import lzma
import pickle
import random
import sqlite3
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import shs
from shs.errors import InputError
from shs.tables import limits, read_series

HOURS = np.array([0, 1, 2.5, 4])
VALUES = np.array([0.1, 1 / 3, 1234.5, 1e-300])
STAMPS = np.datetime64("2040-03-24T23:00:00") + (3600 * HOURS).astype("m8[s]")
TIMES = {
    "numbers": HOURS,
    "stamps": STAMPS,
    "zoned": pa.array(STAMPS, pa.timestamp("s", "Europe/Berlin")),
    "durations": (STAMPS - STAMPS[0]).astype("m8[ms]"),
    "epoch": STAMPS.astype("M8[ms]").astype(float),
    "categories": pa.array(STAMPS.astype(str)).dictionary_encode(),
}


def save_feather(table, file):
    with pa.ipc.new_file(file, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)


def read(source, **options):
    return read_series(source, **{"time": "time", "value": "v", "time_unit": "h", **options})


def check(series):
    assert (series.times.tolist(), series.values.tolist(), series.warnings) == (HOURS.tolist(), VALUES.tolist(), ())


@pytest.mark.parametrize("save", [pyarrow.parquet.write_table, save_feather])
@pytest.mark.parametrize("kind", TIMES)
def test_typed_files(tmp_path, save, kind):
    save(pa.table({"other": [[1]] * 4, "Time": TIMES[kind], "v (m.s-1)": VALUES}), tmp_path / "table")
    check(read(tmp_path / "table"))
    check(read(tmp_path / "table", decimal="comma"))


def test_the_index_of_a_saved_frame_is_a_column(tmp_path):
    pd.DataFrame({"v": VALUES}, pd.DatetimeIndex(STAMPS)).to_parquet(tmp_path / "table")
    check(read(tmp_path / "table", time="index"))
    pd.DataFrame({"v": VALUES}, pd.RangeIndex(5, 13, 2, name="time")).to_parquet(tmp_path / "table")
    assert read(tmp_path / "table").times.tolist() == [0, 2, 4, 6]


@pytest.mark.parametrize(
    "table",
    [
        {"time": HOURS.tolist(), "v": VALUES},
        {"time": STAMPS.astype("M8[m]"), "v": tuple(VALUES), "mixed": [1, "a", None, 2.0]},
        np.rec.fromarrays([STAMPS, VALUES], names="time,v"),
        pa.table({"time": TIMES["zoned"], "v": VALUES}),
        pd.DataFrame({"time": STAMPS, "v": VALUES}).iloc[::-1],
        pd.DataFrame({"time": STAMPS, "v": VALUES}).set_index("time", drop=False),
        pd.Series(VALUES, pd.DatetimeIndex(STAMPS, name="time", tz="UTC").tz_convert("Europe/Berlin"), name="v"),
        pd.Series(VALUES, pd.PeriodIndex(STAMPS, freq="min", name="time"), name="v"),
    ],
)
def test_tables_in_memory(table):
    check(read(table))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time": [0, 1], "v": [1]}, "differ in length: 'time' has 2, 'v' has 1"),
        ({"time": [0, 1], "v": 1}, "'v' .* must be an array"),
        ({"time": [0, 1], "vv": [1, 2]}, "Did you mean 'vv'"),
        ({"time": [0, 1], "v": [1, np.nan]}, "row 2: .* missing"),
        ({"time": [0, 1], "v": np.ma.array([1, 2], mask=[0, 1])}, "row 2: .* missing"),
        ({"time": [0, 1], "v": [1, np.inf]}, "row 2: 'inf'"),
        ({"time": [0, 1], "v": [[1], [2]]}, "'v' holds list"),
        ({"time": [], "v": []}, "no rows"),
        ({}, "no column 'time'"),
        (np.ones((2, 2)), "arrays by name"),
        (pa.chunked_array([[1]]), "arrays by name"),
    ],
)
def test_wrong_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        read(table)


def replaying(table):
    trace = {"trace": table, "time": "time", "value": "v"}
    return shs.load_model("single_node").override(inputs={"alpha": trace, "beta": 1.1}, horizon=299)


def test_a_model_takes_a_table_for_a_file(tmp_path):
    frame = pd.DataFrame({"time": range(300), "v": np.random.default_rng(0).uniform(0, 2, 300)})
    frame.to_csv(tmp_path / "trace.csv")
    model = replaying(frame)
    frame.loc[:, "v"] = 0.0
    again = model.override(inputs=model.input_specs)
    from_file, in_memory = shs.simulate(replaying(tmp_path / "trace.csv")), shs.simulate(again)
    assert in_memory.metrics == from_file.metrics and in_memory.error_method == "batch means"
    shs.optimize(model, budget=20, checkpoint=tmp_path / "checkpoint")
    with pytest.raises(InputError, match="another model, data or seed"):
        shs.optimize(replaying(frame), budget=20, checkpoint=tmp_path / "checkpoint")
    with pytest.raises(InputError, match="inputs.alpha.trace: .* ndarray"):
        replaying(np.ones(3))


def test_the_estimators_take_a_table_for_a_file():
    levels = shs.estimate_from_levels({"time": [0, 2, 3, 5, 8], "level": [0, 1.5, 1.5, 0, 0]}, 1.5)
    assert levels.metrics["workload"].gradient["capacity"].mean == pytest.approx(3 / 8)
    log = {"time": [0, 0, 2, 3], "event": ["start", "starts", "fills", None], "alpha": [5] * 4, "beta": [4] * 4}
    model = shs.load_model("single_node").override(theta={"capacity": 2})
    assert shs.estimate_from_events(pd.DataFrame(log), model).metrics["workload"].mean == pytest.approx(4 / 3)


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(name, content):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, content)

    return written(write)


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table t (a,\ntime,v\n)")
    content = connection.serialize()
    connection.close()
    return content


CSV = b"time,v\n0,1\n1,2\n"
PARQUET = written(lambda file: pyarrow.parquet.write_table(pa.table({"time": range(2000), "v": range(2000)}), file))
OTHER_FILES = {
    "bzip2 archive": bz2.compress(CSV),
    "xz archive": lzma.compress(CSV),
    "ZIP archive": zipped("a.csv", CSV),
    "pickle": pickle.dumps(CSV),
    "NumPy array": written(lambda file: np.save(file, VALUES)),
    "SQLite database": database(),
    "HDF5": b"\x89HDF\r\n\x1a\n\0\0" + CSV,
    "PDF": b"%PDF-1.7\n%\xe2\xe3\n1 0 obj\n",
    "a binary file": random.Random(0).randbytes(500),
    "binary file": np.arange(100.0).tobytes(),
    "Parquet: it is damaged": PARQUET[:-20],
    "Feather: it is damaged": b"ARROW1\0\0" + CSV,
    "gzip data is damaged": gzip.compress(CSV) + b"\xe2\xe3",
}


@pytest.mark.parametrize("kind", OTHER_FILES)
def test_another_format_is_named_and_not_quoted(tmp_path, kind):
    (tmp_path / "file").write_bytes(OTHER_FILES[kind])
    with pytest.raises(InputError, match=kind) as refusal:
        read(tmp_path / "file")
    words = refusal.value.message.replace(str(tmp_path), "")
    assert words.isascii() and "\\" not in words


def test_a_column_may_be_named_like_a_format(tmp_path):
    (tmp_path / "file").write_text("PAR1,time\n5,0\n6,1\n")
    assert read(tmp_path / "file", value="PAR1").values.tolist() == [5, 6]


@pytest.mark.parametrize("content", [gzip.compress(CSV * 1000), zipped("xl/sheet.xml", CSV * 1000), PARQUET], ids=len)
def test_a_file_may_expand_only_so_far(tmp_path, monkeypatch, content):
    monkeypatch.setattr(limits, "EXPANDED_BYTES", 10_000)
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match="expands to more than the limit"):
        read(tmp_path / "file")


def test_a_file_that_packs_well_is_read_whole(tmp_path):
    (tmp_path / "file").write_bytes(gzip.compress(b"v\n" + b"1.25\n" * 300_000))
    assert read(tmp_path / "file", time=None).values.sum() == 1.25 * 300_000


@pytest.mark.parametrize(
    "text",
    ["time,v" + ",c" * 200_000 + "\n0,1\n", "c," * 200_000 + "time,v\n0,1\n", "# a remark\n" * 600 + "time,v\n0,1\n"],
    ids=["names first", "names last", "far down"],
)
def test_a_header_beyond_the_limit_is_told_so(tmp_path, text):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match="limit of 256 KB and 500 rows"):
        read(tmp_path / "file")


def test_a_wide_table_within_the_limit(tmp_path):
    (tmp_path / "file").write_text("time,v" + ",c" * 50_000 + "".join(f"\n{row},2" + ",0" * 50_000 for row in range(4)))
    assert read(tmp_path / "file").values.tolist() == [2] * 4
    with pytest.raises(InputError, match="no column 'rate'"):
        read(tmp_path / "file", value="rate")
