"""The search's matrices are small, and BLAS threads only slow them down on a busy machine."""

from contextlib import AbstractContextManager
from functools import cache

import numpy  # noqa: F401 (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    limits: AbstractContextManager[object] = _controller().limit(limits=1, user_api="blas")
    return limits
