"""The inner loops, or kernels. They run as plain Python until that costs more than their machine code would.

Loading Numba takes longer than a small projection, and compiling takes half a minute. Both forms do the same
arithmetic in the same order, so the answer does not depend on which one ran.
"""

import math
import threading
import time
from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from gridhull.base.kernel_cache import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# How long a process runs plain kernels: if it could load the machine code, and if it must wait for that.
PLAIN_S, PLAIN_WHILE_COMPILING_S = 0.25, 8.0
# A rough guess at a plain call's time, for each number in its arguments.
SECONDS_PER_NUMBER = 5e-6


class _Process:
    has_machine_code = False
    plain_s = 0.0


class _Thread(threading.local):
    is_in_kernel = False
    # Of work under a time limit: when it began, and when plain kernels have had their share of the limit.
    began = patient_until = math.inf


class _StartAgain(BaseException):
    """Not an `Exception`, so that no fallback in a solver can swallow it."""


_process, _thread = _Process(), _Thread()


def compiled(function: F) -> F:
    """Mark a kernel. Its machine code releases the GIL. Write x * x in it: Python rounds x**2 otherwise."""
    return cast(F, update_wrapper(_Kernel(function), function))


def use_machine_code() -> None:
    """From now on. If another process is compiling it, this waits."""
    if _process.has_machine_code:
        return
    kernel_cache().wait()
    _loaded.machine_code()  # type: ignore[attr-defined]
    _process.has_machine_code = True


def at_full_speed(work: Callable[[], T], limit_s: float) -> T:
    """Do work that has a time limit. It starts again if plain kernels and loading would spoil its chances."""
    if not _process.has_machine_code and _thread.began == math.inf:
        _thread.began = time.monotonic()
        _thread.patient_until = _thread.began + min(limit_s / 3, PLAIN_WHILE_COMPILING_S)
        try:
            return work()
        except _StartAgain:
            use_machine_code()
        finally:
            _thread.began = _thread.patient_until = math.inf
    return work()


class _Kernel:
    def __init__(self, plain: Any) -> None:
        self.plain = plain

    def __call__(self, *arguments: Any) -> Any:
        if _thread.is_in_kernel:
            if time.monotonic() > _thread.patient_until:
                raise _StartAgain
            return self.plain(*arguments)
        if not _process.has_machine_code:
            if _is_plain_quicker(arguments):
                return self._run_plain(arguments)
            _change_to_machine_code()
        return self.machine_code(*arguments)

    def _run_plain(self, arguments: tuple[Any, ...]) -> Any:
        started, _thread.is_in_kernel = time.thread_time(), True
        try:
            with np.errstate(all="ignore"):
                return _as_numba_returns(self.plain(*arguments))
        finally:
            _thread.is_in_kernel = False
            _process.plain_s += time.thread_time() - started

    @cached_property
    def machine_code(self) -> Any:
        from numba import njit

        code, names = self.plain.__code__, dict(self.plain.__globals__)
        for name in code.co_names:
            if isinstance(called := names.get(name), _Kernel):
                names[name] = called.machine_code
        # Numba keeps machine code beside a function's file.
        copy = kernel_cache().copy_of(code.co_filename)
        function = FunctionType(code.replace(co_filename=copy or code.co_filename), names)
        return njit(cache=copy is not None, nogil=True, error_model="numpy")(function)


def _is_plain_quicker(arguments: tuple[Any, ...]) -> bool:
    cache = kernel_cache()
    cache.start_filling()
    expected_s = _process.plain_s + SECONDS_PER_NUMBER * _numbers_in(arguments)
    if time.monotonic() > _thread.patient_until:
        return False
    return expected_s < PLAIN_S or (expected_s < PLAIN_WHILE_COMPILING_S and not cache.is_full())


def _change_to_machine_code() -> None:
    useful_s = time.monotonic() - _thread.began - _process.plain_s
    use_machine_code()
    if _thread.began < math.inf and time.monotonic() - _thread.began > 2 * useful_s:
        raise _StartAgain


def _numbers_in(value: Any) -> int:
    return sum(map(_numbers_in, value)) if isinstance(value, tuple) else getattr(value, "size", 1)


def _as_numba_returns(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_numba_returns, value))
    return value.item() if isinstance(value, np.generic) else value


@compiled
def _loaded() -> None:
    """The first machine code that runs makes Numba load the rest of itself."""
