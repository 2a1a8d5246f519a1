"""What was found in the rows, which a file does not keep: differences and intervals."""

import numpy as np

from proxframe._evidence.evidence import Evidence
from proxframe._evidence.outcome import Confirmed, Differences, PairNumbers
from proxframe._io.covariances import Record
from proxframe._networks import Networks, bounds_of, differences_of


def evidence_record(networks: Networks) -> Record:
    """Return the evidence, which may take the test to find."""
    with np.errstate(all="ignore"):
        found, bounds = differences_of(networks), bounds_of(networks)
    pairs = found.pairs and vars(found.pairs.only(networks.rows, networks.columns))
    return vars(found) | {"confirmed": vars(found.confirmed), "pairs": pairs, "bounds": bounds}


def read_evidence(record: Record | None) -> Evidence | None:
    """Undo `evidence_record`, if there is one."""
    if record is None:
        return None
    bounds, confirmed = record.pop("bounds"), Confirmed(**record.pop("confirmed"))
    pairs = PairNumbers(**numbers) if (numbers := record.pop("pairs", None)) else None
    return Evidence(differences=Differences(confirmed, **record, pairs=pairs), bounds=bounds)
