"""A process that is forked while another thread holds one of our locks does not hang."""

import multiprocessing
import threading

import pytest

from zeus21_aniso.engine.cache import Cache
from zeus21_aniso.files.lock import locked
from zeus21_aniso.locks import cached_property

pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
CACHE = Cache(2)


class Lazy:
    def __init__(self, compute):
        self.compute = compute

    @cached_property
    def value(self):
        return self.compute()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
@pytest.mark.parametrize(
    "get", [lambda compute: CACHE.get(object(), compute), lambda compute: Lazy(compute).value]
)
def test_a_fork_while_another_thread_computes_does_not_hang(get):
    started, finished = threading.Event(), threading.Event()
    thread = threading.Thread(target=get, args=(lambda: started.set() or finished.wait(60),))
    thread.start()
    started.wait(60)
    child = multiprocessing.get_context("fork").Process(target=get, args=(int,), daemon=True)
    child.start()
    child.join(20)
    finished.set()
    thread.join()
    status = child.exitcode
    child.kill()
    assert status == 0


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:waiting")
def test_a_fork_gets_a_folder_once_the_thread_that_held_it_lets_go(tmp_path):
    def hold(work):
        with locked(tmp_path / ".lock", "waiting"):
            work()

    started, finished = threading.Event(), threading.Event()
    thread = threading.Thread(target=hold, args=(lambda: started.set() or finished.wait(60),))
    thread.start()
    started.wait(60)
    child = multiprocessing.get_context("fork").Process(target=hold, args=(int,), daemon=True)
    child.start()
    finished.set()
    thread.join()
    child.join(20)
    status = child.exitcode
    child.kill()
    assert status == 0
