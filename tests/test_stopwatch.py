"""The clock that stops a peer in a benchmark."""

import signal

import pytest

from benchmarks import peers
from benchmarks.stopwatch import Stopwatch


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="This needs POSIX timers.")
def test_an_alarm_that_comes_as_a_peer_returns_ends_only_its_run(monkeypatch):
    handlers, delays = [], []

    def set_timer(_, delay, interval=0):
        delays.append(delay)
        if len(delays) == 2:  # Python runs a pending handler after the call that disarms it
            handlers[0]()

    monkeypatch.setattr(signal, "signal", lambda _, handler: handlers.append(handler))
    monkeypatch.setattr(signal, "setitimer", set_timer)
    monkeypatch.setitem(peers.PEERS, "late", lambda *_: None)
    peers.run("late", None, None, watch := Stopwatch(lambda _: 1.0, cap=-0.5), tuned=True)
    assert len(watch.times) == 1
    assert delays == [0.5, 0, 0]
