"""The evaluation report: one HTML file that needs nothing beside it, with the verdict first."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from argo_neuvec.covariates.fields import FIELDS, Product
from argo_neuvec.evaluation import verdict
from argo_neuvec.files import write_text
from argo_neuvec.geo.region import Region
from argo_neuvec.observations.schema import ARGO_CREDIT, VARIABLES, Variable
from argo_neuvec.plotting import cartography as look
from argo_neuvec.plotting import report_figures
from argo_neuvec.plotting.picture import DRAWING

TEMPLATE = Path(__file__).with_name("report.html")


class Findings(NamedTuple):
    """Of one variable. In `errors` and `scores` the judged model leads."""

    variable: Variable
    errors: pd.DataFrame  # a row for each model and held-out value
    scores: dict[str, dict[str, Any]]  # by model
    without: dict[str, dict[str, Any]]  # the judged model's scores without a gridded field, or "all"


def write_report(
    path: Path,
    findings: Sequence[Findings],
    *,
    learned: xr.Dataset | None,
    suspects: pd.DataFrame,
    screened: pd.DataFrame | None,
    products: Mapping[str, Product],
    region: Region,
    synthetic: bool,
) -> None:
    with DRAWING:
        sections = [_section(each, region) for each in findings]
        learned_figure = _embed(report_figures.learned(learned, region)) if learned else None
    template = jinja2.Template(TEMPLATE.read_text("utf-8"), autoescape=True, undefined=jinja2.StrictUndefined)
    page = template.render(
        sections=sections,
        model=next(iter(findings[0].scores)),
        learned=learned_figure,
        suspects=suspects.to_dict("records"),
        screened=None if screened is None else screened.to_dict("records"),
        products=products,
        labels={name: f"the {field.label}" for name, field in FIELDS.items()} | {"all": "any field"},
        units={name: variable.unit for name, variable in VARIABLES.items()},
        where=look.describe(region),
        first=findings[0].errors["time"].min(),
        last=findings[0].errors["time"].max(),
        warning=look.SYNTHETIC if synthetic else None,
        credit=None if synthetic else ARGO_CREDIT,
    )
    write_text(path, page)


def _section(findings: Findings, region: Region) -> dict[str, Any]:
    errors, unit = verdict.annotate(findings.errors), findings.variable.unit
    return findings._asdict() | {
        "verdict": verdict.judge(errors, unit),
        "breakdown": _embed(report_figures.breakdown(errors, unit)),
        "calibration": _embed(report_figures.calibration(errors)),
        "residuals": _embed(report_figures.residuals(errors, region, unit)),
    }


def _embed(figure: Figure) -> str:
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    return f"data:image/png;base64,{b64encode(buffer.getvalue()).decode()}"
