import threading

import numpy as np
import pytest

from haplotool.core import workers
from haplotool.core.arrays import join_records
from haplotool.core.workers import Workers, listed_if_single


@pytest.mark.parametrize("n_items", [0, 1, 2, 7, 100])
def test_shares_hold_each_item_once_and_in_order(n_items):
    with Workers(3) as pool:
        shares = pool.share(list(range(n_items)).__getitem__, n_items, 1 << 30)
    assert [item for share in shares for item in share] == list(range(n_items))
    assert len(shares) == max(1, min(n_items, 3))


def test_little_work_is_not_shared():
    with Workers(3) as pool:
        assert pool.share(lambda share: share, 100, 1000) == [slice(0, 100)]


def test_records_are_joined_as_numpy_does(monkeypatch):
    monkeypatch.setattr(workers, "MIN_SHARE_BYTES", 1)
    dtype, rng = np.dtype([("key", np.int64), ("flag", np.uint16)]), np.random.default_rng(1)
    parts = [np.frombuffer(rng.bytes(size * dtype.itemsize), dtype) for size in (0, 3, 1, 0, 0, 9, 2)]
    with Workers(4) as pool:
        assert join_records(parts, dtype, pool).tolist() == np.concatenate(parts).tolist()
        assert len(join_records([], dtype, pool)) == 0


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_begun_work_is_finished_once_and_in_order(threads):
    done = []
    with Workers(threads) as workers:
        begun = workers.begin(lambda item: done.append(item) or -item, range(300))
        assert begun.results(workers) == [-item for item in range(300)]
    assert sorted(done) == list(range(300))


def test_begun_work_passes_on_its_error_only_with_its_results():
    started, done = threading.Event(), []

    def fail(item):
        started.set()
        done.append(item)
        raise KeyError(item)

    with Workers(2) as workers:
        begun = workers.begin(fail, range(9))
        started.wait()
        begun.drop_rest()
        begun.wait()
        assert done == [0]
        with pytest.raises(KeyError):
            workers.begin(fail, [0]).results(workers)


@pytest.mark.parametrize("count", range(4))
def test_a_single_item_needs_no_other_thread(count):
    with Workers(2) as workers:
        found = workers.map(lambda item: (item, threading.get_ident()), listed_if_single(iter(range(count))))
        assert [(item, thread == threading.get_ident()) for item, thread in found] == [
            (item, count == 1) for item in range(count)
        ]
