"""The folder that remembers the solved points of searches."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances
from proxframe._data.samples import samples_of
from proxframe._networks import Naming
from proxframe._penalty.abilities import is_regularizer
from proxframe._runtime.archive import read_archive, write_archive
from proxframe._runtime.fingerprint import digest, imported_file_digest
from proxframe._selection.criteria.scoring import Scorer
from proxframe._selection.criteria.splits import Split
from proxframe._selection.fit import Fit, fit_from_record, fit_record
from proxframe._selection.search.family import Family, Point
from proxframe._solve.solve import resolve_weights

# These options of `solve` decide whether a point converges, but not to what.
_LIMITS = {"callback", "max_iterations", "time_limit"}


@dataclass(frozen=True)
class Checkpoint:
    """One file per converged point. Its name is a hash of all that the point depends on."""

    folder: Path
    key: str

    def on(self, split: Split | None) -> "Checkpoint":
        """Return the checkpoint of the same search on some of the rows."""
        return replace(self, key=digest((self.key, split))[:32])

    def load(self, point: Point, naming: Naming) -> Fit | None:
        """Return the stored fit, if there is a sound one. The caller knows its `strengths`."""
        if not (file := self._file(point)).is_file():
            return None
        try:
            manifest, arrays = read_archive(file)
            if manifest != _manifest(file):
                raise ValueError("it was renamed")
            record = {name: a if a.ndim else a.item() for name, a in arrays.items()}
            naming = replace(naming, sample_sizes=record.pop("sample_sizes"))
            place = {"lambda1": point[0], "lambda2": point[1], "strengths": {}}
            fit = fit_from_record(record | place, naming)
            if fit.networks is None or record.keys() < fit_record(fit).keys() - {"strengths"}:
                raise ValueError("a part is missing")
        except (OSError, KeyError, TypeError, ValueError, IndexError):
            file.unlink(missing_ok=True)  # so that `store` writes it again
            return None
        return fit

    def store(self, point: Point, fit: Fit) -> None:
        """Keep a fit. A worker that cannot see the folder leaves that to the caller."""
        if fit.converged and self.folder.is_dir() and not (file := self._file(point)).exists():
            record = {name: value for name, value in fit_record(fit).items() if name != "strengths"}
            sizes = fit.networks and fit.networks.naming.sample_sizes
            write_archive(file, _manifest(file), record | {"sample_sizes": sizes})

    def _file(self, point: Point) -> Path:
        return self.folder / f"{self.key}-{'-'.join(f'{each:.12e}' for each in point)}.zip"


def checkpoint_for(
    folder: str | os.PathLike[str],
    data: Covariances,
    family: Family,
    options: Mapping[str, object],
    scorer: Scorer | None,
) -> Checkpoint:
    """Return the checkpoint of a search, or raise `OpaqueError` if no key can cover it."""
    settings = {name: options[name] for name in sorted(options.keys() - _LIMITS)}
    settings["class_weights"] = resolve_weights(
        cast("ArrayLike", settings.get("class_weights")), data
    )
    problem = family.at(family.example), family.names, family.kind
    key = key_of(data, (*problem, settings, scorer and scorer.prunes), family)
    place = Path(folder).resolve()
    place.mkdir(parents=True, exist_ok=True)
    return Checkpoint(place, key)


def key_of(data: Covariances, problem: object, family: Family | None) -> str:
    """Return the digest of some data, of what is done with them, and of all code that does it."""
    samples, package = samples_of(data), sys.modules["proxframe"]
    numbers = (samples.rows, samples.recipe, samples.isolated) if samples else data.matrices
    # A function of the user's may read more than its code shows, such as a file.
    outcome = data.matrices if samples and samples.recipe.function else None
    # An installation from git changes under one version.
    sources = sorted(filter(Path.is_file, Path(package.__path__[0]).rglob("*.py")))
    library = [package.__version__, *map(imported_file_digest, sources)]
    members = family and [family.at(family.example), *(p.regularizer for p in family.typical.parts)]
    kinds = [kind for each in members or () for kind in type(each).__mro__]
    authors = {kind.__module__.partition(".")[0] for kind in kinds if is_regularizer(kind)}
    described = numbers, outcome, data.variances, data.measured, data.sample_sizes
    return digest((library, described, problem), opened=authors - {"proxframe"})


def _manifest(file: Path) -> dict[str, object]:
    return {"format": "proxframe-checkpoint", "version": 2, "name": file.name}
