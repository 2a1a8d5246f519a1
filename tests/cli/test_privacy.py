"""What a command writes names no folder and no sample, and its messages change no name."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from proxframe import InputError, empirical_covariances, load, report, resample
from tests.cli.test_cli import FIT, FIXED, FRAME, _folder, run  # noqa: F401
from tests.damage import members_of, zipped
from tests.helpers import FILES

HOME = Path("O'Brien", "HIV cohort")
SECRETS = "Brien|HIV|Patient|Müller"


def texts_in(folder):
    files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    return {
        name: (members_of(data)["manifest.json"] if name.endswith("frame") else data).decode()
        for name, data in files.items()
    }


def study():
    """A transposed table and its sample sheet, with every flaw that gets a note about a sample."""
    HOME.mkdir(parents=True)
    names = [f"Patient{i}" for i in range(60)]
    names[1] = "Müller"
    genes = pd.DataFrame(np.random.default_rng(0).uniform(0, 5, (4, 60)), list("abcd"), names)
    genes.iloc[0, 7] = -99
    genes.assign(Patient60=None)[[*names, "Patient60", "Patient5"]].to_csv(
        HOME / "genes.csv", encoding="cp1252"
    )
    pd.DataFrame({"kind": ["x", "y"] * 30}, names)[2:].to_csv(HOME / "sheet.csv")


@pytest.mark.parametrize("is_absolute", [True, False])
def test_files_name_no_folder_and_no_sample(is_absolute):
    study()
    home = HOME.resolve() if is_absolute else HOME
    paths = (
        f"{home}/./genes.csv",
        f"--sample-sheet={home / 'sheet.csv'}",
        "--out",
        str(home / "out"),
    )
    flags = "--transpose --drop Patient5 --lambda2 0 --checkpoint"
    command = ["fit", *paths, *flags.split(), str(home / "points")]
    assert "Patient7" in run(command, 2)
    output = run([*command, "--missing-codes=-99"])
    assert all(each in output for each in (str(home), "Müller", "Patient0", "ent60"))
    run(["plot", str(home / "out" / "result.proxframe"), "--out", str(home / "again")])
    texts = texts_in(home / "out") | {"again": texts_in(home / "again")["report.html"]}
    assert {name: found for name, t in texts.items() if (found := re.findall(SECRETS, t))} == {}
    command = "fit genes.csv --sample-sheet=sheet.csv --out out --transpose --drop ... --lambda2 0"
    for name in ("summary.txt", "report.html"):
        assert f"proxframe {command} --checkpoint points" in texts[name]
    for name in ("summary.txt", "report.html", "result.proxframe", "again"):
        assert "genes.csv: left out 2 of 59 samples, which sheet.csv lacks." in texts[name]


def test_the_folder_of_the_input_is_not_named_as_that_of_the_results():
    HOME.mkdir(parents=True)
    Path("data.csv").rename(HOME / "data.csv")
    run(["fit", str(HOME / "data.csv"), *FIXED.split()[2:], "--out", str(HOME)])
    assert "HIV" not in (HOME / "summary.txt").read_text("utf-8")


@pytest.mark.parametrize("home", ["/home/O'Brien/HIV cohort/", "C:\\Users\\O'Brien\\HIV cohort\\"])
def test_the_notes_of_an_old_file_lose_them_too(home):
    notes = {
        f"{home}a.csv: left out 'id/2' as text.": "a.csv: left out 'id/2' as text.",
        f"{home}a.csv, row 5: fewer cells than": "a.csv, row 5: fewer cells than",
        f"Took the classes from 'a/b' in {home}s.csv.": "Took the classes from 'a/b' in s.csv.",
        f"{home}a.csv: left out 'Patient1', which {home}s.csv lacks.": (
            "a.csv: left out samples, which s.csv lacks."
        ),
        f"{home}a.csv: 'Patient1' are not samples.": "a.csv: some columns are not samples.",
        f"{home}a.csv is not UTF-8 and was read as cp1252, which is a guess. It gives 'Müller'.": (
            "a.csv is not UTF-8 and was read as cp1252, which is a guess."
        ),
        f"{home}a.csv: Some values …: 9 in row 2, column 'a'; 9 in row 3, column 'Patient'; and ": (
            "a.csv: Some values …: 9 in row 2, column 'a'; 9 in row 3; and "
        ),
    } | {note: note for note in ["Read the answers in 'a/b' as numbers: n/a = missing."]}
    members = members_of((FILES / "version-8.proxframe").read_bytes())
    manifest = json.loads(
        members["manifest.json"],
        object_hook=lambda d: d | {"reading": {"tuple": list(notes)}} if "reading" in d else d,
    )
    Path("old").write_bytes(zipped(members | {"manifest.json": json.dumps(manifest)}))
    page = report(load("old")).html.replace("&#39;", "'")
    assert not re.findall(SECRETS, page)
    assert all(note in page for note in notes.values())


def test_a_command_keeps_the_rows_only_if_asked():
    run(FIT)
    with pytest.raises(InputError, match="keep_rows"):
        resample(load("out/selection.proxframe"))
    run(f"{FIT} --overwrite --keep-rows")
    assert len(resample(load("out/selection.proxframe"), n_resamples=2).networks) == 2
    FRAME.drop(columns="kind").corr().to_csv("r.csv")
    assert "--keep-rows needs samples" in run("fit r.csv --sample-sizes 9 --keep-rows --out r", 2)


@pytest.mark.parametrize(
    "name", ["time_limit", "class_order", "standardize=True", "add a ridge", 'method="admm"']
)
def test_messages_name_flags_and_leave_the_users_names_alone(name):
    FRAME.assign(**{name: FRAME["größe"]}).to_csv("time_limit.csv", index=False)
    command = FIT.replace("data", "time_limit")
    output = run(command)
    assert f"{name!r} repeats 'größe'" in output
    assert "give --keep-dependent" in output
    run("plot out --out again")
    page = Path("again/report.html").read_text("utf-8").replace("&#34;", '"')
    assert (page.count(f"{name}&#39; repeats"), page.count("give --keep-dependent")) == (1, 1)
    (frame := FRAME.assign(**{name: 0.5})).to_csv("time_limit.csv", index=False)
    output = run(f"{command} --overwrite", 2)
    assert f"Error: time_limit.csv: Variable {name!r} is constant" in output
    assert "Give --drop-constant" in output
    with pytest.raises(InputError, match="Pass drop_constant=True"):
        empirical_covariances(frame, "kind")


def test_messages_from_other_processes_name_flags_too():
    flags = "--regularizer column --method columns --jobs 2"
    assert "--method columns needs an edgewise" in run(f"{FIT} {flags}", 2)
