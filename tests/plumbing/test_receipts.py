import dataclasses
import os
import time
from pathlib import Path

import pytest

from syscomb.cli import load_commands
from syscomb.io.files import exists, read_bytes, write_text
from syscomb.recipe.jobs import receipts
from syscomb.recipe.jobs.array import JobArray, receipted
from syscomb.recipe.jobs.receipts import read_receipt

COMMAND = ["syscomb", "toy"]


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").write_text("one")
    os.utime("in", (1, 1))
    do_job()


def do_job(meanwhile=lambda: None):
    with receipted("job.receipt", COMMAND):
        exists("optional")
        write_text("out", read_bytes("in").decode())
        meanwhile()


def why_stale():
    return read_receipt("job.receipt").why_stale(COMMAND)


def test_the_same_bytes_written_again_are_no_change():
    write_text("in", "one")
    write_text("out", "one")
    assert why_stale() is None


def test_other_bytes_of_the_same_size_and_time_are_a_change():
    write_text("in", "two")
    os.utime("in", (1, 1))
    assert why_stale() == "in has changed"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda: os.unlink("in"), "in is missing"),
        (lambda: os.unlink("out"), "out is missing"),
        (lambda: os.truncate("out", 1), "out has changed"),
        (lambda: write_text("optional", ""), "optional has appeared"),
    ],
)
def test_each_change_is_named(change, reason):
    change()
    assert why_stale() == reason


def test_other_arguments_or_another_release_are_a_change():
    receipt = read_receipt("job.receipt")
    assert "arguments" in receipt.why_stale([*COMMAND, "--x"])
    assert "syscomb 0.0" in dataclasses.replace(receipt, release="0.0").why_stale(COMMAND)
    for compatible in ("0.1.0", "0.2.0", "0.2.1"):
        assert dataclasses.replace(receipt, release=compatible).why_stale(COMMAND) is None


def test_a_corrected_job_of_an_earlier_release_runs_again_but_holds_up_no_later_stage(monkeypatch):
    monkeypatch.setattr(receipts, "CORRECTED_JOBS", {"combine-decode": "0.2.0"})
    command = ["syscomb", "combine-decode"]
    receipt = dataclasses.replace(read_receipt("job.receipt"), command=command)
    assert receipt.why_stale(command) is None
    earlier = dataclasses.replace(receipt, release="0.2.0")
    assert "wrong results" in earlier.why_stale(command)
    assert earlier.why_stale() is None
    assert dataclasses.replace(receipt, release="0.2.1").why_stale(command) is None


def test_every_corrected_job_is_a_command():
    assert receipts.CORRECTED_JOBS.keys() <= load_commands().keys()


def test_an_input_that_changes_under_the_job_is_not_vouched_for():
    def edit():
        Path("in").write_text("two")
        os.utime("in", (now := time.time(), now))

    do_job(edit)
    assert why_stale() == "in has changed"


def test_large_files_go_by_size_and_time(monkeypatch):
    monkeypatch.setattr(receipts, "LARGEST_HASHED", 2)
    do_job()
    assert why_stale() is None
    os.utime("in", (2, 2))
    assert why_stale() == "in has changed"


def test_a_failed_job_leaves_no_receipt():
    with pytest.raises(ZeroDivisionError):
        do_job(lambda: 1 / 0)
    assert read_receipt("job.receipt") is None


@pytest.mark.parametrize("keep", [0, 40, -30])
def test_a_cut_off_receipt_counts_as_none(keep):
    Path("job.receipt").write_bytes(Path("job.receipt").read_bytes()[:keep])
    assert read_receipt("job.receipt") is None


def test_only_the_whole_word_becomes_the_job_number():
    array = JobArray(["x", "JOB/4", "/JOBS/lat.JOB.gz"], "/JOB/log/x.JOB.log", 4)
    assert array.command(3) == ["x", "3/4", "/JOBS/lat.3.gz"]
    assert array.receipt_path(3) == "/JOB/log/x.3.receipt"
