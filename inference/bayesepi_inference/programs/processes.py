"""The pool of processes that a batch's steps on the host share."""

import os
import threading
import time
from concurrent.futures import Executor, ThreadPoolExecutor

_OWNER = ThreadPoolExecutor(1)  # loky starts a pool for each thread that asks for one


def pool_of(processes: int) -> Executor:
    from loky import get_reusable_executor  # unlike multiprocessing, it does not re-run the user's script

    how = {"env": {"JAX_PLATFORMS": "cpu"}, "initializer": _end_with, "initargs": (os.getpid(),)}
    return _OWNER.submit(get_reusable_executor, processes, **how).result()


def _end_with(parent: int) -> None:
    """A batch that is killed cannot stop its workers, which would wait for it for ever."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # only there does an orphan get another parent
        threading.Thread(target=watch, daemon=True).start()
