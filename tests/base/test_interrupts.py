"""Ctrl-C that compiled code turns into another error, or loses."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba.core import serialize

import gridhull
from gridhull.base.interrupts import interruptible
from gridhull.cases import load_case
from gridhull.projection.approximation import Approximation

pytestmark = pytest.mark.usefixtures("ctrl_c")


class PressesCtrlC:
    """NumPy asks this for its length, and clears what that raises."""

    def __len__(self):
        signal.raise_signal(signal.SIGINT)

    def __getitem__(self, _):
        raise IndexError


def lose_ctrl_c():
    np.asarray([PressesCtrlC()], dtype=object)


def test_ctrl_c_while_numba_hands_back_a_result(monkeypatch):
    class PressesCtrlCOnce(dict):
        def __getitem__(self, key):
            monkeypatch.undo()
            signal.raise_signal(signal.SIGINT)

    model = gridhull.read(load_case("rts24", ties=1))
    gridhull.project(model)
    monkeypatch.setattr(serialize, "_unpickled_memo", PressesCtrlCOnce())
    with pytest.raises(KeyboardInterrupt):
        gridhull.project(model)


def test_a_lost_ctrl_c_ends_a_projection_with_its_round(monkeypatch):
    probes = []

    def probe(*arguments, real=Approximation.probe):
        probes.append(lose_ctrl_c())
        return real(*arguments)

    monkeypatch.setattr(Approximation, "probe", probe)
    with pytest.raises(KeyboardInterrupt):
        gridhull.project(gridhull.read(load_case("rts24", ties=2)))
    assert len(probes) == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_programs_own_handler_decides():
    signal.signal(signal.SIGINT, lambda *_: sys.exit(7))
    with pytest.raises(SystemExit, match="7"), interruptible():
        lose_ctrl_c()
    heard = []
    signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    with interruptible():
        signal.raise_signal(signal.SIGINT)
    assert heard == [signal.SIGINT]


def test_the_library_runs_in_another_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(gridhull.read, "bundled:rts24").result().kind == "area"
