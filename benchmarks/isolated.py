"""Timing, and running a contestant in a process of its own under caps on time and memory."""

import multiprocessing
import os
import resource
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

CAP_S, CAP_GB = 60, 4
REPEATS = 15
# Something that has run this long in all is not repeated.
ENOUGH_S = 2.0

T = TypeVar("T")


@dataclass(frozen=True)
class Run:
    """`failure` says why there is no value. The peak is the whole process's, Python included."""

    value: Any = None
    peak_mb: float | None = None
    failure: str | None = None


def timed(work: Callable[[], T]) -> tuple[float, T]:
    started = time.perf_counter()
    answer = work()
    return time.perf_counter() - started, answer


def fastest(run: Callable[[], tuple[float, T]]) -> tuple[float, T]:
    runs = [run()]
    while len(runs) < REPEATS and sum(seconds for seconds, _ in runs) < ENOUGH_S:
        runs.append(run())
    return min(runs, key=lambda result: result[0])


def isolated(function: Callable[..., Any], *arguments: Any, cap_s: float = CAP_S) -> Run:
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(sender, function, arguments))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(cap_s) else Run(failure=f"over {cap_s:g} s")
    except EOFError:
        return Run(failure="crashed")
    finally:
        process.kill()
        process.join()


def _child(sender: Connection, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP_GB << 30, CAP_GB << 30))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # GLPK prints from C.
    try:
        value = function(*arguments)
    except MemoryError:
        sender.send(Run(failure=f"over {CAP_GB} GB"))
        return
    # `getrusage` would count the parent's memory at the moment of the fork.
    peak_kb = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    sender.send(Run(value, int(peak_kb) / 1024))
