"""Threads."""

from proxframe._runtime.threads import Contention, Workers


def test_the_caller_works_alone_once_no_thread_may_start():
    workers, done = Workers(3), []
    workers.close()  # as Python does to every pool when the main thread ends
    workers.run(done.append, range(5), 3)
    assert done == [0, 1, 2, 3, 4]


def test_threads_rest_while_they_are_slower_than_one():
    contention, counts = Contention(), []
    for pace_of_two in [0.6] * 3 + [5.0] * 9:
        counts.append(1 if contention.is_high else 2)
        contention.note(counts[-1], 1.0 if counts[-1] == 1 else pace_of_two)
    assert counts == [1, 2, 2, 2, 1, 1, 2, 1, 1, 1, 1, 2]
