"""Threads."""

from proxframe._runtime.threads import Contention


def test_threads_rest_while_they_are_slower_than_one():
    contention, counts = Contention(), []
    for pace_of_two in [0.6] * 3 + [5.0] * 9:
        counts.append(1 if contention.is_high else 2)
        contention.note(counts[-1], 1.0 if counts[-1] == 1 else pace_of_two)
    assert counts == [1, 2, 2, 2, 1, 1, 2, 1, 1, 1, 1, 2]
