"""Filling the template. All text goes through its escaping."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files

import jinja2
from markupsafe import Markup

from proxframe._evidence.outcome import LEVEL
from proxframe._networks import differences_of
from proxframe._report import canvas, charts
from proxframe._report.account import details_of, summary_of, uncertified
from proxframe._report.findings import Findings
from proxframe._report.methods import methods_of
from proxframe._report.payload import payload_of
from proxframe._runtime.words import counted, listed
from proxframe.plot._style import as_text

_SCRIPTS = ("helpers", "names", "scene", "network", "tables", "print", "controls")


def rendered(
    findings: Findings, warnings: Sequence[str], title: str | None = None, command: str = ""
) -> str:
    """Return the page."""
    (n_classes, size, _), about = findings.result.covariances.shape, findings.provenance
    subject = listed(about.files) or counted(size, "variable")
    return _template().render(
        title=title or f"{'Networks' if n_classes > 1 else 'The network'} of {subject}",
        has_classes=n_classes > 1,
        is_certified=not uncertified(findings),
        summary=summary_of(findings),
        has_differences=len(differences_of(findings.tested).confirmed.rows) > 0,
        details=details_of(findings),
        level=LEVEL,
        warnings=warnings,
        methods=methods_of(findings),
        charts=list(charts.charts_of(findings)),
        timeline=charts.timeline_of(findings),
        comparison=findings.comparison and charts.table_of(findings.comparison),
        about_comparison=findings.comparison and charts.about_table(findings.comparison),
        regularizer=repr(findings.result.regularizer),
        command=command,
        version=version("proxframe"),
        data=payload_of(findings) | {"plot": canvas.empty_plot(), "colours": canvas.COLOURS},
        bokeh_js=Markup(canvas.bokeh_js()),
        script=Markup("\n".join(_asset(f"{name}.js") for name in _SCRIPTS)),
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
