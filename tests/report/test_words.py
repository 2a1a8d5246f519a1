"""What the report says, and its file."""

import html
import json
import re
import subprocess
import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import regularizers
from proxframe import (
    Covariances,
    InputError,
    Networks,
    SelectionWarning,
    Sum,
    compare,
    difference_test,
    empirical_covariances,
    load,
    report,
    save,
    select,
    solve,
)
from proxframe._report import payload
from proxframe._report.wording import bound
from proxframe.plot._style import as_text, class_names
from regularizers import GroupGraphicalLasso, LatentVariables, PairwiseFusedLasso, SeparateLasso
from tests.helpers import FILES, Lasso
from tests.report.studies import DATA, GROUPS, HOSTILE, X, comparison, evidence, selection

pytestmark = pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
GROUP = GroupGraphicalLasso(0.1, 0.05)


def said(page, section="summary|details"):
    inner = "".join(re.findall(rf'<section id="(?:{section})".*?</section>', page.html, re.S))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", inner)).split())


def numbers_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page.html, re.S)[1])


def test_a_selection_with_its_evidence():
    page, chosen = report(selection(), **evidence()), selection().regularizer
    strengths = f"λ1 = {chosen.lambda1:.3g} and λ2 = {chosen.lambda2:.3g}"
    for text in (
        "12 variables in 3 classes: <b>ill</b> (n = 400), well (n = 500) and </option> (n = 600).",
        "The group graphical lasso penalty. Classes share which edges exist",
        f"joint information criterion from {len(selection().path)} candidates: {strengths}.",
        "refitted without the penalty",
        "is certified",
        "Edges per class: 11, 10 and 10.",
        f"differ by more than chance (p = {evidence()['test'].p_value}, from 39 permutations)",
        f"confirms 1 difference, at a false discovery rate of 0.05: {HOSTILE} and Größe.",
        "These differ from each other: <b>ill</b> and well; <b>ill</b> and </option>.",
    ):
        assert text in said(page)
    methods = said(page, "methods")
    for text in (
        strengths,
        "standardised within its class",
        "square roots of their sample sizes",
        "4 bootstrap samples",
        "39 permutations of rows",
    ):
        assert text in methods
    cited = re.findall(r"\((\w+)(?: et al\.| & \w+)?, (\d{4})\)", methods)
    assert {name for name, _ in cited} == {"Danaher", "Zhang", "Benjamini"}
    assert all(re.search(rf"{name}, [A-Z]\.[^(]*\({year}\)\.", methods) for name, year in cited)


def test_a_comparison_and_given_strengths():
    page = report(comparison())
    assert f"best predicts held-out rows is “{comparison().best}”" in said(page)
    assert "refitted without the penalty" in said(page)
    assert "by their log-likelihood in 2-fold cross-validation" in said(page, "methods")
    given = report(solve(DATA, GROUP), title="Ours <1>")
    assert "not chosen from the data: λ1 = 0.1 and λ2 = 0.05" in said(given)
    assert said(given).startswith("Differences The test confirms 1 difference")
    assert "from 99 permutations" in said(given)
    assert "penalised partial correlations" in said(given, "methods")
    assert "<h1>Ours &lt;1&gt;</h1>" in given.html
    matrices = Covariances(DATA.matrices, sample_sizes=[400, 500, 600])
    by_criterion = compare(matrices, [SeparateLasso], criterion="ebic", gamma=0.25, n_lambda1=3)
    assert "(Foygel & Drton, 2010) with γ = 0.25" in said(report(by_criterion), "methods")


def test_every_warning_is_on_the_page_even_if_it_was_filtered_or_saved(tmp_path):
    table = np.c_[X[:, :4], X[:, 0]]
    with warnings.catch_warnings(record=True, action="always") as caught:
        data = empirical_covariances(table, GROUPS, standardize=True)
        found = select(data, SeparateLasso, lambda1=[2.0, 3.0])
    messages = [str(each.message) for each in caught]
    assert len(messages) == 2
    assert found.warnings == tuple(messages)
    with warnings.catch_warnings(action="ignore"):
        assert select(data, SeparateLasso, lambda1=[2.0, 3.0]).warnings == found.warnings
    save(found, tmp_path / "saved")
    for page in (report(found), report(load(tmp_path / "saved"))):
        assert all(message in said(page) for message in messages)
        assert "2 warnings" in page.html
    assert "No warnings" in report(solve(DATA, GROUP)).html


def test_each_regularizer_of_a_comparison_keeps_its_own_warnings():
    variants = {"weak": SeparateLasso, "strong": Sum([SeparateLasso(100.0)])}
    with pytest.warns(SelectionWarning) as caught:
        found = compare(DATA, variants, lambda1=[0.1], folds=2)
    assert found.warnings == tuple(str(each.message) for each in caught)
    assert [len(found.selections[name].warnings) for name in variants] == [0, 1]


def test_an_answer_without_a_certificate_says_so():
    with pytest.warns(match="iteration limit"):
        page = report(solve(DATA, GROUP, max_iterations=1))
    assert "✗ Not certified" in page.html
    assert "Do not rely on these networks" in said(page)
    assert "Raise max_iterations" in said(page)
    assert "did NOT certify" in said(page, "methods")


def test_regularizers_are_named_and_cited_by_what_they_declare():
    @dataclass(frozen=True)
    class MTP2Lasso(Lasso):
        citation = "van der Berg, A., & Li, B. (2031). Signs. Journal, 1, 2."

    assert all(getattr(regularizers, name).citation for name in regularizers.__all__)
    methods = said(report(solve(DATA, MTP2Lasso(0.1, 0.0))), "methods")
    assert "the MTP2 lasso penalty (van der Berg & Li, 2031)" in methods
    latent = LatentVariables(PairwiseFusedLasso(0.1, 0.05, couple_diagonal=True), 2.0)
    methods = said(report(solve(DATA, latent)), "methods")
    assert "(Chandrasekaran et al., 2012) around the pairwise fused lasso penalty" in methods
    assert "couple_diagonal=True" in methods
    assert "λ1 = 0.1, λ2 = 0.05 and μ = 2" in methods


@pytest.mark.parametrize("path", sorted(FILES.glob("version-*")), ids=lambda path: path.stem)
def test_every_format_version_has_a_report(path):
    is_old = int(path.stem.removeprefix("version-")) < 8
    assert ("kept no warnings" in said(report(load(path)))) == is_old


def test_a_pair_that_only_the_test_confirms_is_listed():
    test = difference_test(DATA, GroupGraphicalLasso(0.03, 0.02), n_permutations=39)
    (view,) = numbers_of(report(solve(DATA, SeparateLasso(5.0)), test=test))["views"]
    assert (view["rows"], view["columns"], view["q"]) == ([0], [6], [0.025])


@given(st.lists(st.text(st.characters(), max_size=12), min_size=3, max_size=3, unique=True))
def test_any_names_stay_text(names):
    names = [f"{name}</script><!--{i}" for i, name in enumerate(names)]
    data = Covariances(DATA.matrices[:, :3, :3], variable_names=names, class_labels=names)
    page = report(solve(data, GROUP), title=names[0])
    assert page.html.encode().count(b"</script") == 3
    assert "<!--" not in page.html
    assert numbers_of(page)["views"][0]["names"] == list(map(as_text, names))


@given(st.floats(1e-16, 10))
def test_a_stated_gap_is_still_a_bound(gap):
    assert gap <= float(bound(gap)) <= 1.101 * gap


@given(st.floats(-1, 1), st.integers(0, 1000))
def test_the_page_rounds_and_compares_a_number_as_it_would_the_exact_one(value, threshold):
    assume(abs(value * 1e4 - round(value * 1e4)) > 1e-6)
    (short,) = payload.in_short(np.array([value]))
    assert [f"{short:.{n}f}" for n in (2, 3)] == [f"{value:.{n}f}" for n in (2, 3)]
    assert (abs(short) >= threshold / 1000) == (abs(value) >= threshold / 1000)


def test_every_edge_keeps_its_p_value_in_a_file(tmp_path):
    save(selection(), tmp_path / "saved")
    (view,), (again,) = (
        numbers_of(report(s))["views"] for s in (selection(), load(tmp_path / "saved"))
    )
    test = difference_test(selection(), n_permutations=99)
    expected = test.pairs.of(np.array(view["rows"]), np.array(view["columns"]))[::2]
    assert np.allclose([view["p"], view["q"]], expected, rtol=5e-3)
    assert (again["p"], again["q"]) == (view["p"], view["q"])


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ("gender", ["gender = 1", "gender = 2"]),
        ("smokes", ["smokes = no", "smokes = yes"]),
        ("state", ["ill", "well"]),
        (["gender", "state"], ["gender = 1 / ill", "gender = 2 / well"]),
        ([1, 2] * 30, ["class 1", "class 2"]),
    ],
)
def test_a_code_comes_with_the_name_of_its_column(groups, expected, tmp_path):
    columns = {"gender": [1, 2] * 30, "smokes": ["no", "yes"] * 30, "state": ["ill", "well"] * 30}
    table = pd.DataFrame(X[:60, :3], columns=list("abc"))
    table = table.assign(**{name: own for name, own in columns.items() if name in groups})
    save(
        select(empirical_covariances(table, groups), GROUP, lambda1=0.1, lambda2=0.1),
        tmp_path / "s",
    )
    assert class_names(load(tmp_path / "s").networks.naming) == expected


def test_saving_and_mistakes(tmp_path):
    result = solve(DATA, GROUP)
    report(result).save(path := tmp_path / "report.html")
    assert path.read_text("utf-8") == report(result).html
    with pytest.raises(FileExistsError, match="overwrite=True"):
        report(result).save(path)
    with pytest.raises(InputError, match="A Networks has no report"):
        report(Networks(result))
    with pytest.raises(InputError, match="test has other variables"):
        report(solve(DATA.matrices, GROUP), test=evidence()["test"])
    with pytest.raises(InputError, match="what resample returned"):
        report(result, frequencies=evidence()["test"])


def test_without_the_extra():
    script = """
import sys
sys.modules["bokeh"] = sys.modules["matplotlib"] = None
import proxframe, proxframe.plot
proxframe.report(proxframe.load(sys.argv[1]))
"""
    command = [sys.executable, "-c", script, FILES / "version-1.proxframe"]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=FILES.parents[1])
    assert "This needs bokeh. Install proxframe with the extra 'plot'" in ended.stderr
