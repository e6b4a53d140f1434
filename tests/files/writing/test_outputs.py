"""Outputs: what they hold, and that they appear whole or not at all."""

import io
import os
import subprocess
import sys
import tempfile
from datetime import date, datetime
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from conftest import ROOT

from convert_ul.errors import InputError
from convert_ul.files.reading.records import Column, ReadOptions, open_records
from convert_ul.files.writing import xlsx_writer
from convert_ul.files.writing.outputs import Outputs
from convert_ul.files.writing.sink import AbandonedError

SUFFIXES = [".csv", ".parquet", ".xlsx"]
FRAME = pl.DataFrame(
    {
        "id": ["=1+1", "-5"],
        "product": pl.Series(["@x", "term"], dtype=pl.Enum(["@x", "term"])),
        "year": [1, None],
        "rate": [0.000123456789012345, 0.5],
        "value": [1234.56789049, -1e-9],
        "done": [True, False],
        "date": [date(2005, 1, 31), None],
    }
)


def write(path, *frames, decimals=6):
    with Outputs(decimals=decimals) as outputs:
        sink = outputs.table(path, money=["value"])
        for frame in frames:
            sink.write(frame)
    return path


def test_csv(tmp_path):
    assert write(tmp_path / "a.csv", FRAME[:1], FRAME[1:]).read_text().splitlines() == [
        "id,product,year,rate,value,done,date",
        "'=1+1,'@x,1,0.000123456789012345,1234.567890,true,2005-01-31",
        "-5,term,,0.5,0.000000,false,",
    ]


def test_money_of_any_size(tmp_path):
    frame = pl.DataFrame({"value": [0.126, -0.004, 1e15 + 0.25, 2.0**140, float("inf"), None]})
    lines = write(tmp_path / "a.csv", frame, decimals=2).read_text().splitlines()
    assert lines[1:] == ["0.13", "0.00", "1000000000000000.25", f"{2**140}.00", "inf", ""]


def test_parquet(tmp_path):
    path = write(tmp_path / "a.parquet", FRAME, FRAME.clear(), FRAME)
    assert pl.read_parquet(path).equals(pl.concat([FRAME, FRAME]))


def test_xlsx(tmp_path):
    sheet = openpyxl.load_workbook(write(tmp_path / "a.xlsx", FRAME[:1], FRAME[1:])).active
    assert list(sheet.values)[1:] == [
        ("=1+1", "@x", 1, 0.000123456789012345, 1234.56789049, True, datetime(2005, 1, 31)),
        ("-5", "term", None, 0.5, -1e-9, False, None),
    ]
    assert sheet["A2"].data_type == "s"


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("count", [0, None])
def test_text_reads_back_as_it_was(tmp_path, suffix, count):
    ids = [
        "=1+1",
        "'=1",
        "'a",
        "+x",
        "-5",
        "'-5",
        "007",
        'a,"b"',
        "c\nd",
        '="7"',
        "{=1}",
        "<r>a&b</r>",
    ]
    path = write(tmp_path / f"a{suffix}", pl.DataFrame({"id": ids, "value": 1.0})[:count])
    with open_records(path, [Column("id", "text", required=True)], ReadOptions()) as records:
        assert next(records.batches(100))["id"].to_list() == ids[:count]


def test_standard_output(capsysbinary):
    write(Path("-"), FRAME.select("value"), decimals=0)
    assert capsysbinary.readouterr().out == b"value\n1235\n0\n"


def test_a_closed_pipe_is_reported_as_such(monkeypatch):
    class Closed(io.BytesIO):
        def seekable(self):
            return False

        def write(self, data):
            raise BrokenPipeError

    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Closed()))
    with pytest.raises(BrokenPipeError):
        write(Path("-"), *[FRAME] * 10)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_interrupt_leaves_the_earlier_file(tmp_path, suffix, capfd):
    path = tmp_path / f"a{suffix}"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), Outputs() as outputs:
        sink = outputs.table(path)
        for _ in range(4):
            sink.write(FRAME)
        outputs.file(tmp_path / "report.html").write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier"
    assert not capfd.readouterr().err


FULL_DISK = """
import resource, sys
from pathlib import Path
import polars as pl
from convert_ul.errors import InputError
from convert_ul.files.writing.outputs import Outputs

frame = pl.DataFrame({"x": pl.int_range(5000, eager=True).hash()})
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for path in map(Path, sys.argv[1:]):
    try:
        with Outputs() as outputs:
            if path.suffix == ".html":
                outputs.file(path).write_text("x" * 5000)
            else:
                outputs.table(path).write(frame[:1] if path.stem == "small" else frame)
    except InputError as error:
        print(error)
"""


def run_python(script, *arguments, **environment):
    return subprocess.run(
        [sys.executable, "-B", "-c", script, *arguments],
        capture_output=True,
        text=True,
        timeout=120,
        cwd=ROOT,
        env=os.environ | environment,
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_leaves_the_earlier_files(tmp_path):
    paths = [tmp_path / name for name in ("a.csv", "a.html", "a.parquet", "a.xlsx", "small.xlsx")]
    for path in paths:
        path.write_text("earlier")
    result = run_python(FULL_DISK, *paths)
    assert result.stderr == ""
    assert sorted(tmp_path.iterdir()) == paths
    for path, message in zip(paths, result.stdout.splitlines(), strict=True):
        assert message.startswith(f"{path}: cannot be written")
        assert path.read_text() == "earlier"


SEVERAL_WRITERS = """
import sys
from pathlib import Path
import polars as pl
from convert_ul.files.writing.outputs import Outputs

with Outputs() as outputs:
    sinks = [outputs.table(Path(name)) for name in sys.argv[1:]]
    for batch in range(20):
        for sink in sinks:
            sink.write(pl.LazyFrame({"x": [batch]}).sort("x").collect())
"""


def test_waiting_writers_do_not_block_a_single_core(tmp_path):
    paths = [tmp_path / f"{name}.parquet" for name in "abc"]
    assert run_python(SEVERAL_WRITERS, *paths, POLARS_MAX_THREADS="1").stderr == ""
    assert pl.read_parquet(paths[2])["x"].to_list() == list(range(20))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.txt", "must end in"),
        ("none/a.csv", "does not exist"),
        ("folder.csv", "folder"),
        ("input.csv", "an input"),
        ("soft.csv", "an input"),
        ("hard.csv", "an input"),
        ("folder.csv/../first.csv", "two outputs"),
        ("a.xlsx", "1,048,576 rows"),
    ],
)
def test_refusals(tmp_path, name, cause):
    source = tmp_path / "input.csv"
    source.touch()
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    (tmp_path / "folder.csv").mkdir()
    with Outputs([source]) as outputs:
        outputs.file(tmp_path / "first.csv")
        with pytest.raises(InputError, match=cause):
            outputs.table(tmp_path / name, rows=1_048_576)


def test_the_row_limit_holds_while_writing(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx_writer, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="Excel sheet"):
        write(tmp_path / "a.xlsx", FRAME, FRAME)
    assert not list(tmp_path.iterdir())


def test_a_replaced_file_keeps_its_link_and_its_privacy(tmp_path):
    target = tmp_path / "private.csv"
    target.touch(0o600)
    (tmp_path / "link.csv").symlink_to(target)
    write(tmp_path / "link.csv", FRAME)
    assert target.read_text().startswith("id,")
    assert target.stat().st_mode & 0o777 == 0o600


def failing_renames(monkeypatch, fails, error):
    replace = Path.replace

    def failing(source, target):
        if fails(source, target):
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)


def write_all(paths):
    with Outputs() as outputs:
        for path in paths:
            outputs.file(path).write_text("new")


def held(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("locked", ["a", "c", "d"])
@pytest.mark.parametrize("error", [PermissionError(13, "in use"), KeyboardInterrupt()])
def test_outputs_are_put_back_when_one_cannot_be_replaced(tmp_path, monkeypatch, locked, error):
    earlier = {"a": "first", "c": "third", "d": "fourth"}
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    failing_renames(monkeypatch, lambda *paths: tmp_path / locked in paths, error)
    with pytest.raises(InputError if isinstance(error, OSError) else KeyboardInterrupt):
        write_all(tmp_path / name for name in "abcd")
    assert held(tmp_path) == earlier
    monkeypatch.undo()
    write_all(tmp_path / name for name in "abcd")
    assert held(tmp_path) == dict.fromkeys("abcd", "new")


def test_a_file_that_cannot_be_put_back_is_kept_and_named(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("first")
    failing_renames(
        monkeypatch,
        lambda source, target: target.name == "b" or "earlier" in source.name,
        PermissionError(13, "in use"),
    )
    with pytest.raises(InputError, match="b: cannot be written") as caught:
        write_all(tmp_path / name for name in "ab")
    assert Path(str(caught.value).split("kept as ")[1][:-1]).read_text() == "first"


@pytest.mark.parametrize("calls", [3, 1002], ids=["among the rows", "while packing"])
def test_a_workbook_stops_as_soon_as_it_is_not_wanted(tmp_path, monkeypatch, calls):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    answers = iter(range(calls))

    def check_wanted():
        if next(answers, None) is None:
            raise AbandonedError

    with pytest.raises(AbandonedError):
        frame = pl.DataFrame({"x": range(1000)})
        xlsx_writer.write_xlsx([frame], io.BytesIO(), "a.xlsx", check_wanted)
    assert not list(tmp_path.iterdir())


SIGNALLED = """
import signal, sys
from pathlib import Path
from convert_ul.cli import process
from convert_ul.files.writing.outputs import Outputs

ending = signal.Signals[sys.argv[2]]
signal.signal(ending, signal.Handlers[sys.argv[3]])
process.prepare()
with Outputs() as outputs:
    outputs.file(Path(sys.argv[1])).write_text("new")
    signal.raise_signal(ending)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGHUP")
@pytest.mark.parametrize(
    ("name", "inherited", "left"),
    [("SIGHUP", "SIG_DFL", {}), ("SIGTERM", "SIG_DFL", {}), ("SIGHUP", "SIG_IGN", {"a": "new"})],
)
def test_a_signal_leaves_no_partial_file(tmp_path, name, inherited, left):
    finished = run_python(SIGNALLED, tmp_path / "a", name, inherited)
    assert held(tmp_path) == left
    assert ("KeyboardInterrupt" in finished.stderr) == (not left)


INTERRUPTED = """
import os, signal, time
from convert_ul.files.writing.sink import TableSink

def never_done(frames):
    list(frames)
    time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(1000)

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.siginterrupt(signal.SIGINT, False)  # as polars leaves it
TableSink("a", never_done).finish()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a signal to itself")
def test_ctrl_c_does_not_wait_for_the_writer():
    assert run_python(INTERRUPTED).stderr.endswith("KeyboardInterrupt\n")


def test_a_workbook_is_laid_out_for_working_in(tmp_path):
    frame = pl.DataFrame(
        {
            "policy_id": ["007", "=1+1"],
            "reason": pl.Series([None, None], dtype=pl.String),
            "reserve": [-1234567890.125, None],
            "year": [2025, 2026],
            "day": [date(2025, 12, 31), None],
            "message": ["x" * 500, "https://example.org"],
        }
    )
    with Outputs() as outputs:
        table = outputs.table(tmp_path / "out.xlsx", money=["reserve"])
        table.write(frame)
        table.write(frame)
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("B2", "A1:F5")
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:3]] == [
        ("007", "s"),
        ("=1+1", "s"),
    ]
    assert [sheet[f"{each}2"].number_format for each in "ACDE"] == [
        "@",
        "#,##0.00",
        "0",
        "yyyy-mm-dd",
    ]
    assert sheet["C2"].value == -1234567890.125
    assert sheet["F3"].hyperlink is None
    columns = sheet.column_dimensions
    assert columns["B"].number_format == "@"
    assert len("-1,234,567,890.13") < columns["C"].width < columns["F"].width < 70
