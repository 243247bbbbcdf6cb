import logging
import os
import signal
from pathlib import Path

import pytest

from edge.errors import InputError
from edge.study.cohort.parallel import _in_workers, each_file
from tests.support.units import wait_until


def work(path, on_share):
    on_share(0.5)
    if path.name == "bad":
        raise InputError("it is empty.")
    if path.name == "odd":
        raise ZeroDivisionError("in a library")
    if path.name == "fatal":
        os._exit(1)
    if path.name == "killed_once" and not path.exists():
        path.touch()
        os._exit(1)
    return os.getpid()


def paths(names):
    return [Path(name) for name in names.split()]


@pytest.mark.parametrize("jobs", [1, 2])
def test_bad_files_are_reported_and_the_rest_keep_their_order(jobs, caplog):
    caplog.set_level(logging.INFO)
    results, skipped = each_file(work, paths("c bad a odd b a"), jobs)
    assert list(results) == paths("c a b")
    assert (os.getpid() in results.values()) == (jobs == 1)
    assert skipped[0].reason == "bad: it is empty."
    assert "ZeroDivisionError" in skipped[1].reason
    assert "[5/5]" in caplog.text


def test_a_file_that_kills_its_worker_costs_no_other():
    results, skipped = each_file(work, paths("a fatal b c"), 2)
    assert (list(results), [each.file for each in skipped]) == (paths("a b c"), ["fatal"])


def test_a_file_whose_worker_was_killed_is_tried_again_alone(tmp_path):
    files = [tmp_path / "killed_once", Path("a")]
    results, skipped = each_file(work, files, 2)
    assert (list(results), skipped) == (files, [])


def test_a_worker_that_is_killed_between_files_costs_none():
    finished = _in_workers(work, dict(enumerate(paths("a b c"))), [0.0] * 3, lambda: None, 2)
    first, pid = next(finished)
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not Path(f"/proc/{pid}").exists())
    rest = dict(finished)
    assert {first, *rest} == {0, 1, 2} and all(isinstance(each, int) for each in rest.values())


@pytest.mark.parametrize(("names", "message"), [("bad", "it is empty"), ("bad odd", "None of the 2 files")])
def test_no_usable_file_is_an_error(names, message):
    with pytest.raises(InputError, match=message):
        each_file(work, paths(names), 1)
