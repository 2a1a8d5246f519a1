"""Filling the template. All text goes through its escaping."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files

import jinja2
from markupsafe import Markup

from proxframe._report import canvas, charts
from proxframe._report.account import account_of, uncertified
from proxframe._report.findings import Findings
from proxframe._report.methods import Methods
from proxframe._report.payload import payload_of
from proxframe._runtime.words import counted, listed
from proxframe.plot._style import BLUE, DARK, GREY, ORANGE, as_text

_SCRIPTS = ("helpers.js", "names.js", "network.js", "tables.js", "controls.js")


def rendered(
    findings: Findings, warnings: Sequence[str], title: str | None = None, command: str = ""
) -> str:
    """Return the page."""
    (n_classes, size, _), about = findings.result.covariances.shape, findings.provenance
    subject = listed(about.files) or counted(size, "variable")
    colours = {"positive": BLUE, "negative": ORANGE, "absent": GREY, "node": DARK}
    return _template().render(
        title=title or f"{'Networks' if n_classes > 1 else 'The network'} of {subject}",
        has_classes=n_classes > 1,
        is_certified=not uncertified(findings),
        account=account_of(findings),
        warnings=warnings,
        methods=Methods(findings),
        charts=list(charts.charts_of(findings)),
        timeline=charts.timeline_of(findings),
        comparison=findings.comparison and charts.table_of(findings.comparison),
        regularizer=repr(findings.result.regularizer),
        command=command,
        version=version("proxframe"),
        data=payload_of(findings) | {"plot": canvas.empty_plot(), "colours": colours},
        bokeh_js=Markup(canvas.bokeh_js()),
        script=Markup("\n".join(map(_asset, _SCRIPTS))),
        style=Markup(_asset("page.css")),
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else as_text(value),
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(_asset("page.html"))


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text("utf-8")
