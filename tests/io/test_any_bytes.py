"""Whatever a file holds, `load` gives a result that can be used, or an `InputError`."""

import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proxframe import (
    Comparison,
    DifferenceTest,
    InputError,
    Networks,
    ProblemTooLargeError,
    Result,
    Selection,
    load,
)
from proxframe._runtime import memory
from tests.damage import damaged, damaged_inside, in_bounded_memory, members_of, zipped
from tests.helpers import FILES

SOUND = [path.read_bytes() for path in sorted(FILES.glob("*.proxframe"))]
VALUES = [
    None, True, -1, 0, 10**18, 0.5, "", "x", [], [[]], {}, {"tuple": []}, {"dict": {}},
    {"float": "nan"}, {"array": "array0"}, {"timedelta": [10**12]}, {"function": "Sum"},
]  # fmt: skip
CHANGES = [
    lambda a: a[..., 1:], lambda a: a[1:], lambda a: a[None], lambda a: a.T, lambda a: a[::-1],
    lambda a: a.ravel()[0], lambda a: a * 10**9, lambda a: a - 1, lambda a: a * 0,
    lambda a: a.astype(float), lambda a: a.astype(int), lambda a: a.astype(str),
    lambda a: a * np.nan,
]  # fmt: skip
MANY = settings(max_examples=100)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node[:4])):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@st.composite
def with_another_value(draw):
    members = members_of(draw(st.sampled_from(SOUND)))
    manifest, rng = json.loads(members["manifest.json"]), draw(st.randoms(use_true_random=True))
    node, key = rng.choice(list(places(manifest)))
    node.pop(key) if rng.random() < 0.2 else node.__setitem__(key, rng.choice(VALUES))
    return zipped(members | {"manifest.json": json.dumps(manifest)})


@st.composite
def with_another_array(draw):
    members, rng = members_of(draw(st.sampled_from(SOUND))), draw(st.randoms(use_true_random=True))
    name, file = rng.choice([n for n in members if n.endswith(".npy")]), io.BytesIO()
    with suppress(TypeError, ValueError, IndexError), np.errstate(all="ignore"):
        np.save(file, rng.choice(CHANGES)(np.load(io.BytesIO(members[name]))))
    return zipped(members | {name: file.getvalue()})


def stating(shape, dtype="<f8"):
    header = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return zipped(members_of(SOUND[0]) | {"array0.npy": file.getvalue()})


def use(item):
    assert repr(item)
    if isinstance(item, Comparison):
        for selection in item.selections.values():
            use(selection)
    elif isinstance(item, Selection):
        use(item.result)
        assert item.networks.precision().ndim == 3
    elif isinstance(item, Result):
        assert item.precision.shape == item.covariances.shape
        assert len(Networks(item).diagonal) == len(item.class_labels)
    elif isinstance(item, DifferenceTest):
        assert len(item.edges()) >= len(item.edges(all_pairs=False))
        assert not item.summaries or len(item.variables()) * len(item.classes())
        assert len(item.networks.edges()) == item.networks.edge_counts.sum()


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    def open_bytes(content):
        path.write_bytes(content)
        with in_bounded_memory():
            return load(path)

    path = tmp_path_factory.mktemp("bytes") / "file"
    for content in SOUND:  # what is compiled or imported once is not the file's doing
        path.write_bytes(content)
        use(load(path))
    return open_bytes


@pytest.mark.parametrize(
    "files",
    [
        st.binary() | st.sampled_from(SOUND).flatmap(damaged),
        st.sampled_from(SOUND).flatmap(lambda content: damaged_inside(content, bool)),
        with_another_value(),
        with_another_array(),
    ],
    ids=["bytes", "members", "values", "arrays"],
)
@MANY
@given(data=st.data())
def test_any_file(opened, files, data):
    try:
        item = opened(data.draw(files))
    except InputError as error:
        assert "file" in str(error)  # noqa: PT017 (both outcomes are right)
    else:
        with np.errstate(all="ignore"):
            use(item)


@pytest.mark.parametrize(
    "content",
    [
        stating((10**13,)),
        stating((10**13, 0)),
        stating((10**13,), "<U0"),
        zipped(members_of(SOUND[0]), zipfile.ZIP_BZIP2),
        zipped({"manifest.json": "[" * 10**5}),
    ],
    ids=["large", "empty", "no width", "unbounded compression", "deep"],
)
def test_stated_sizes_are_not_believed(opened, content):
    with pytest.raises(InputError, match="damaged") as error:
        opened(content)
    assert not isinstance(error.value, MemoryError)


def test_what_unpacks_to_more_than_fits_is_refused_unread(opened, monkeypatch):
    monkeypatch.setattr(memory, "_available", lambda: 2**25)
    with pytest.raises(ProblemTooLargeError, match=r"Reading .* needs about"):
        opened(zipped({"manifest.json": " " * 2**21}))
