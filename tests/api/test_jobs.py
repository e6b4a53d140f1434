"""`--jobs` and `jobs=` set how many threads work, and change no output."""

import threading
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import convert_ul
from convert_ul import threads
from convert_ul.conversion import course


@pytest.fixture
def book(monkeypatch):
    monkeypatch.setattr(threads, "_WORTH_THREADS", 1)
    chance, size = np.random.default_rng(27), 60
    return pl.DataFrame(
        {
            "policy_id": [f"P{number}" for number in range(size)],
            "product": chance.choice(["endowment", "term"], size),
            "sex": chance.choice(["M", "F"], size),
            "issue_age": chance.integers(20, 50, size),
            "term": 15,
            "elapsed_months": chance.integers(100, 170, size),
            "sum_insured": chance.integers(1, 99, size) * 1000,
        }
    )


@pytest.fixture
def workers(monkeypatch):
    """The threads that have converted a group."""
    seen, of_group = set(), course._Conversion.of_group

    def noting(*arguments):
        seen.add(threading.current_thread())
        return of_group(*arguments)

    monkeypatch.setattr(course._Conversion, "of_group", noting)
    return seen


def test_the_files_are_the_same_for_any_number_of_jobs(cli, book):
    book.write_csv("in.csv")
    names, written = ["output", "annual", "ledger", "totals"], []
    for jobs in ("1", "3"):
        outputs = [each for name in names for each in (f"--{name}", f"{name}.csv")]
        assert cli("run", "in.csv", "--jobs", jobs, "--decimals", "12", *outputs).status == 0
        written.append([Path(f"{name}.csv").read_bytes() for name in names])
    assert written[0] == written[1]


def test_one_job_starts_no_worker_by_flag_keyword_or_config(cli, book, workers):
    book.write_csv("in.csv")
    Path("run.yaml").write_text("jobs: 1\n")
    cli("run", "in.csv", "--jobs", "1")
    cli("run", "in.csv", "--config", "run.yaml")
    convert_ul.convert(book, jobs=1)
    convert_ul.convert(book, config="run.yaml")
    assert workers == {threading.current_thread()}
    convert_ul.convert(book, jobs=2)
    assert len(workers) in (2, 3)


def test_the_default_is_the_cores_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: {0, 5, 6}, raising=False)
    assert threads.thread_count() == 3


def test_no_jobs_at_all_are_refused(cli, book):
    assert cli("run", "in.csv", "--jobs", "0").status == 2
    with pytest.raises(convert_ul.InputError, match="jobs=0 should be 1 or more"):
        convert_ul.convert(book, jobs=0)
