"""Limit BLAS to one thread. Our matrices are small, and threads slow them on a busy machine.

numpy and scipy each bring a copy of OpenBLAS, and scipy is imported only when a grid needs it.
A copy that is loaded already is told its limit, and one that loads later reads the environment.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from threading import Lock
from typing import Any

import numpy  # noqa: F401 (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController

_VARIABLE = "OPENBLAS_NUM_THREADS"

_lock, _limit = Lock(), ExitStack()
_holders = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread for the whole process, until the last such block has ended."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_limited())
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


@contextmanager
def _limited() -> Iterator[None]:
    usual = {blas.filepath: blas.num_threads for blas in _libraries(len(sys.modules))}
    setting = os.environ.get(_VARIABLE)
    os.environ[_VARIABLE] = "1"
    try:
        for blas in _libraries(len(sys.modules)):
            blas.set_num_threads(1)
        yield
    finally:
        if setting is None:
            os.environ.pop(_VARIABLE, None)
        else:
            os.environ[_VARIABLE] = setting
        for blas in _libraries(len(sys.modules)):
            blas.set_num_threads(usual.get(blas.filepath, max(usual.values(), default=1)))


@lru_cache(maxsize=1)
def _libraries(_modules_imported: int) -> list[Any]:
    """The loaded BLAS libraries. The search takes milliseconds, so it is cached until an import."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
