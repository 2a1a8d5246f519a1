"""`report`."""

import html
import os
from dataclasses import dataclass
from pathlib import Path

from proxframe._comparison.comparison import Comparison
from proxframe._inference.answers import DifferenceTest
from proxframe._inference.frequencies import Frequencies
from proxframe._networks.centrality import Communities
from proxframe._report.findings import Findings
from proxframe._runtime.extras import optional
from proxframe._runtime.replacing import atomically, require_free
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result


@dataclass(frozen=True, repr=False)
class Report:
    """A web page that needs no server and no network. A notebook shows it in place.

    Attributes:
        html: The whole page.
    """

    html: str

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the page to a file, which appears whole or not at all.

        Args:
            path: Where to write. The usual ending is ".html".
            overwrite: Replace a file that exists, instead of raising `FileExistsError`.
        """
        require_free(path := Path(path), overwrite)
        with atomically(path) as temporary:
            temporary.write_text(self.html, "utf-8")

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and scripts apart from the notebook's.
        look = 'title="proxframe report" style="width: 100%; height: 900px; border: 1px solid #ccc"'
        return f'<iframe sandbox="allow-scripts" {look} srcdoc="{html.escape(self.html)}"></iframe>'

    def __repr__(self) -> str:
        return f"Report({len(self.html) / 1e6:.1f} MB; save it to open it in a browser)"


def report(
    item: Result | Selection | Comparison,
    *,
    frequencies: Frequencies | None = None,
    test: DifferenceTest | None = None,
    communities: Communities = None,
    title: str | None = None,
) -> Report:
    """Return a page that says what was found, and lets the reader explore the networks.

    It needs the extra `plot`. It holds names, edges and warnings, but not the samples.

    Args:
        item: What `solve`, `select` or `compare` returned, also after `load`.
        frequencies: From `resample`, for the tables.
        test: From `difference_test`, in place of the default test, or for groups of subjects.
        communities: As for `Networks.degrees`. They colour the variables.
        title: The heading.
    """
    findings = Findings(item, frequencies, test, communities)
    for module in ("bokeh", "jinja2", "matplotlib"):
        optional(module, "plot")
    from proxframe._report.rendering import rendered

    return Report(rendered(findings, findings.warnings, title))
