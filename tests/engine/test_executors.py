import math
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import (
    A0,
    CALLS,
    DOUBLE_WELL,
    LEAKY_WELL,
    WIDE,
    Opaque,
    assert_identical,
    loopback_options,
    posix_only,
    slow,
    stopped_after,
)

import ctlangevin as ct
from ctlangevin._engine import dispatcher

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork:DeprecationWarning")
START_METHODS = [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()]


@pytest.fixture(scope="module", params=START_METHODS)
def processes(request):
    with ProcessPoolExecutor(2, multiprocessing.get_context(request.param)) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = loopback_options() | {"n_workers": 2}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture
def short_shares(monkeypatch):
    monkeypatch.setattr(dispatcher, "SHARE_SECONDS", 0.0)


class Recording(ThreadPoolExecutor):
    def __init__(self, workers):
        super().__init__(workers)
        self.futures, self.threads, self.most_in_flight = [], set(), 0

    def submit(self, function, *task):
        self.futures.append(super().submit(function, *task))
        self.threads.add(task[3])
        self.most_in_flight = max(self.most_in_flight, sum(not f.done() for f in self.futures))
        return self.futures[-1]


@pytest.mark.usefixtures("short_shares")
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_process_pool_gives_the_local_result(call, processes):
    options = {"trials": 1500, "seed": 1, "x0": np.linspace(-1, 1, 1500)}
    assert_identical(call(DOUBLE_WELL, executor=processes, **options), call(DOUBLE_WELL, **options))


def test_errors_come_back_from_a_worker(processes):
    with pytest.raises(ct.DivergenceError, match=r"trial 900 .* diverged"):
        ct.simulate(LEAKY_WELL, 1, x0=1000.0 * (np.arange(1000) == 900), executor=processes)


def test_an_untraced_lambda_is_sent_whole(processes):
    options, lock = {"trials": 130, "seed": 1, "bins": WIDE}, threading.Lock()
    system = slow(ct.Langevin, Opaque(lambda x: -math.sin(x)), A0)
    assert_identical(
        *(ct.simulate(system, 1, dt=0.05, executor=e, **options) for e in (processes, None))
    )
    locked = slow(ct.Langevin, Opaque(lambda x: lock.locked() - x), A0)
    with pytest.raises(TypeError, match=r"untraced function cannot be sent.*lock"):
        ct.simulate(locked, 1, executor=processes, **options)


@pytest.mark.usefixtures("short_shares")
def test_few_shares_are_in_flight_and_each_uses_one_thread(capsys):
    with Recording(2) as pool:
        ct.simulate(DOUBLE_WELL, 1, trials=50_000, executor=pool, progress=True)
    assert len(pool.futures) > 20
    assert 1 < pool.most_in_flight <= 4
    assert pool.threads == {1}
    assert "100%" in capsys.readouterr().err


def test_ctrl_c_cancels_what_is_pending():
    class Stalled(ThreadPoolExecutor):
        def submit(self, *_):
            pending.append(Future())
            return pending[-1]

    pending = []
    with pytest.raises(KeyboardInterrupt), stopped_after(2, dispatcher.Dispatcher):
        ct.simulate(DOUBLE_WELL, 1, dt=0.01, executor=Stalled(2))
    assert [future.cancelled() for future in pending] == [True] * 4


def test_a_run_ends_when_its_executor_cancels_the_work():
    class Closing(ThreadPoolExecutor):
        def submit(self, function, *task):
            future = super().submit(function, *task)
            self.shutdown(wait=False, cancel_futures=True)
            busy.set()
            return future

    busy = threading.Event()
    with Closing(1) as pool:
        ThreadPoolExecutor.submit(pool, busy.wait)
        with pytest.raises(RuntimeError, match="executor cancelled"):
            ct.simulate(DOUBLE_WELL, 1, trials=8, executor=pool)


@pytest.mark.usefixtures("short_shares")
def test_a_checkpoint_passes_between_an_executor_and_this_machine(tmp_path):
    def run(**options):
        return ct.simulate(DOUBLE_WELL, 400, trials=3000, bins=WIDE, seed=1, **options)

    path = tmp_path / "checkpoint"
    with ThreadPoolExecutor(3) as pool:
        with pytest.raises(KeyboardInterrupt), stopped_after(4, dispatcher.Dispatcher):
            run(executor=pool, checkpoint=path)
        with pytest.raises(KeyboardInterrupt), stopped_after(3):
            run(checkpoint=path)
        assert_identical(run(executor=pool, checkpoint=path), run())


def test_what_has_come_back_is_kept_when_a_worker_fails(tmp_path):
    class Failing(Recording):
        def submit(self, function, *task):
            return super().submit(function if len(self.futures) < 4 else math.sqrt, *task)

    options = {"trials": 4096, "bins": WIDE, "seed": 1, "checkpoint": tmp_path / "checkpoint"}
    with Failing(1) as pool, pytest.raises(TypeError, match="sqrt"):
        ct.simulate(DOUBLE_WELL, 1, executor=pool, **options)
    with np.load(options["checkpoint"]) as file:
        assert any("finished" in name for name in file)


def test_a_worker_with_another_version_is_refused_by_name():
    older = ("import ctlangevin; ctlangevin.__version__ = '0.0.7'",)
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), exec, older) as pool,
        pytest.raises(RuntimeError, match=rf"worker .* has ctlangevin 0\.0\.7.* {ct.__version__}"),
    ):
        ct.simulate(DOUBLE_WELL, 1, executor=pool)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_dask_gives_the_local_result(call, client):
    assert_identical(call(DOUBLE_WELL, executor=client, seed=1), call(DOUBLE_WELL, seed=1))


def test_dask_takes_an_untraced_lambda(client):
    system = slow(ct.Langevin, Opaque(lambda x: -math.sin(x)), A0)
    assert_identical(
        *(ct.simulate(system, 1, times=3, trials=130, seed=1, executor=e) for e in (client, None))
    )


@pytest.mark.slow
@posix_only
@pytest.mark.usefixtures("short_shares")
def test_killing_a_dask_worker_changes_nothing(client):
    def run(**options):
        return ct.simulate(DOUBLE_WELL, 2000, trials=2000, bins=WIDE, seed=1, **options)

    def kill_a_busy_worker():
        while not (busy := [address for address, tasks in client.processing().items() if tasks]):
            time.sleep(0.01)
        os.kill(processes[busy[0]], signal.SIGKILL)

    processes = client.run(os.getpid)
    killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
    killer.start()
    result = run(executor=client)
    assert not killer.is_alive()
    assert set(client.run(os.getpid).values()) != set(processes.values())
    assert_identical(result, run())
