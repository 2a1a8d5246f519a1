"""Strategies that damage files, and a bound on what reading them may allocate."""

import io
import tracemalloc
import zipfile
from contextlib import contextmanager

from hypothesis import strategies as st

# Lengths and offsets that a reader might believe.
_EXTREMES = [b"\xff" * 4, b"\xff\xff\xff\x7f", b"\0" * 8, b"\0\0\0\x40", b"999999999999"]


@st.composite
def damaged(draw, content, pieces=()):
    """Overwrite, insert, delete or repeat a few stretches."""
    data, rng = bytearray(content), draw(st.randoms(use_true_random=True))
    for _ in range(rng.choice([1, 1, 2, 4, 16])):
        at = rng.randrange(len(data) + 1)
        piece = rng.choice([rng.randbytes(1), rng.choice([*_EXTREMES, *pieces])])
        match rng.randrange(12):
            case 0:
                del data[at : at + rng.choice([1, 8, len(data)])]
            case 1:
                data[at:at] = data[at : at + rng.randrange(200)] * rng.choice([1, 50])
            case 2 | 3 if pieces:
                data[at:at] = piece
            case _:
                data[at : at + len(piece)] = piece
    return bytes(data)


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return file.getvalue()


@st.composite
def damaged_inside(draw, content, chosen, pieces=()):
    """Damage a member of an archive, behind a sound checksum."""
    members = members_of(content)
    name = draw(st.sampled_from([name for name in members if chosen(name)]))
    return zipped(members | {name: draw(damaged(members[name], pieces))})


@contextmanager
def in_bounded_memory(most=2**27):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most
    finally:
        tracemalloc.stop()
