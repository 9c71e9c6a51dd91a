"""Work in forked processes must come out as it would in one."""

import logging
import os
import signal
import sys
import time

import pytest

from haplotool.core import processes
from haplotool.core.processes import Work, precompute

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def fork_at_once(monkeypatch):
    """The parent does the first item, and each share has one."""
    monkeypatch.setattr(processes, "TRIAL_SECONDS", 0)
    monkeypatch.setattr(processes, "MIN_SHARE_ITEMS", 1)


def results_of(function, n_items=9, state=tuple, n_processes=2):
    found = list(precompute(Work(function, state, lambda item: item), range(n_items), n_processes))
    assert [item for item, _ in found] == list(range(n_items))
    return [result for _, result in found]


def is_gone(pid):
    return not os.path.exists(f"/proc/{pid}")


def test_children_share_the_items_and_end_with_them():
    first, *others = results_of(lambda item: (item * item, os.getpid()), n_processes=3)
    assert first is None and [square for square, _ in others] == [item * item for item in range(1, 9)]
    children = {pid for _, pid in others}
    assert len(children) == 3 and all(map(is_gone, children))


def test_one_process_does_not_fork():
    assert results_of(str, n_processes=1) == [None] * 9


def test_slow_items_are_left_to_the_threads_of_the_parent(monkeypatch):
    monkeypatch.setattr(processes, "MIN_SHARE_ITEMS", 2)
    assert results_of(str) == [None] * 9


def test_an_item_that_logs_or_changes_state_is_left_to_the_parent(capfd):
    noted = []

    def work(item):
        if item == 3:
            logging.getLogger("haplotool").warning("only the parent may say this")
        noted.extend([item] * (item == 6))
        return item

    assert results_of(work, state=lambda: len(noted)) == [None, 1, 2, None, 4, 5, None, 7, 8]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "fail", [lambda: 1 / 0, lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: time.sleep(600), lambda: lambda: 0]
)
def test_the_items_of_a_child_that_fails_are_left_to_the_parent(fail, monkeypatch, capfd):
    monkeypatch.setattr(processes, "MAX_WAIT_SECONDS", 2)
    assert results_of(lambda item: fail() if item == 3 else item) == [None, 1, 2, None, 4, None, 6, None, 8]
    assert capfd.readouterr() == ("", "")


def test_all_is_left_to_the_parent_where_forking_is_refused(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert results_of(str) == [None] * 9
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


def test_children_end_when_the_caller_gives_up():
    results = precompute(Work(lambda item: os.getpid(), tuple, int), range(100), 2)
    children = [next(results)[1] for _ in range(3)][1:]
    assert not any(map(is_gone, children))
    results.close()
    assert all(map(is_gone, children))


def test_each_process_has_its_own_position_in_an_open_file(tmp_path):
    (tmp_path / "text").write_bytes(b"abcdefgh")
    with open(tmp_path / "text", "rb", buffering=0) as file:
        file.read(1)
        assert results_of(lambda item: file.read(1), 5) == [None, b"b", b"b", b"c", b"c"]
        assert file.read(1) == b"b"
