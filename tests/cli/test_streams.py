"""Nothing that the user gave or asked for is lost between the shell and the command."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT

from convert_ul.cli.process import is_closed_pipe
from convert_ul.errors import InputError
from convert_ul.files.text import reading
from convert_ul.files.writing.sink import writing

RUN = [sys.executable, "-m", "convert_ul", "run", "in.csv", "--product", "endowment"]
needs_unix = pytest.mark.skipif(os.name != "posix", reason="needs a Unix shell")


@pytest.fixture(autouse=True)
def policies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    rows = "".join(f"{number},M,40,1000\n" for number in range(1000))
    Path("in.csv").write_text(f"policy_id,sex,issue_age,sum_insured\n{rows}")


@pytest.mark.parametrize(
    ("command", "first", "second"),
    [
        ("run", "--changes", "--changes"),
        ("run", "-o", "--output"),
        ("explain", "--mapping", "--mapping"),
        ("table", "--mortality", "--mortality"),
    ],
)
def test_an_option_for_one_file_is_refused_a_second(cli, command, first, second):
    finished = cli(command, "in.csv", first, "a.csv", f"{second}=b.csv")
    assert finished.status == 2
    assert f"{second} is given 2 times" in finished.text


def test_other_options_may_be_repeated(cli):
    products = [f"--products={ROOT}/configs/{name}.yaml" for name in ("endowment", "term")]
    assert cli(*RUN[3:], *products, "--decimals", 2, "--decimals", 3).status == 0


def test_a_pipe_that_closes_in_the_middle_of_a_write_is_no_success(monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    with subprocess.Popen([*RUN, "-o", "-"], stdout=subprocess.PIPE) as running:
        running.stdout.read(10)
        running.stdout.close()
    assert running.returncode == 141


@needs_unix
@pytest.mark.parametrize(("output", "status"), [("out.csv", 0), ("-", 2)])
def test_a_closed_standard_output_loses_only_the_summary(output, status):
    command = ["sh", "-c", '"$@" >&-', "sh", *RUN, "-o", output]
    finished = subprocess.run(command, stderr=subprocess.PIPE, text=True)
    assert finished.returncode == status
    if status:
        assert finished.stderr.startswith("error: standard output: it is closed")
    else:
        assert len(Path(output).read_text().splitlines()) == 1001


def test_the_refusals_of_windows_are_understood(monkeypatch, tmp_path):
    invalid, denied = OSError(errno.EINVAL, "Invalid argument"), PermissionError(13, "Denied")
    monkeypatch.setattr(sys, "platform", "linux")
    assert not is_closed_pipe(invalid)
    monkeypatch.setattr(sys, "platform", "win32")
    assert is_closed_pipe(invalid)
    with pytest.raises(InputError, match="is a folder"), reading(str(tmp_path)):
        raise denied
    for attempt in (reading, writing):
        with pytest.raises(InputError, match=r"Denied\. If it is open"), attempt("in.csv"):
            raise denied
