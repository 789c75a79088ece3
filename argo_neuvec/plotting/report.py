"""The evaluation report: one HTML file that needs nothing beside it, with the verdict first."""

from base64 import b64encode
from io import BytesIO
from pathlib import Path

import jinja2
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from argo_neuvec.evaluation import verdict
from argo_neuvec.files import write_text
from argo_neuvec.geo.region import Region
from argo_neuvec.observations.schema import ARGO_CREDIT, Variable
from argo_neuvec.plotting import cartography as look
from argo_neuvec.plotting import report_figures
from argo_neuvec.plotting.picture import DRAWING

TEMPLATE = Path(__file__).with_name("report.html")


def write_report(
    path: Path,
    *,
    errors: pd.DataFrame,
    scores: dict[str, dict[str, float]],
    fields: xr.Dataset | None,
    suspects: pd.DataFrame,
    variable: Variable,
    region: Region,
    synthetic: bool,
) -> None:
    """`errors` has a row for each model and held-out value; there and in `scores` the judged model leads."""
    errors = verdict.annotate(errors)
    with DRAWING:
        figures = {
            "breakdown": _embed(report_figures.breakdown(errors, variable.unit)),
            "calibration": _embed(report_figures.calibration(errors)),
            "residuals": _embed(report_figures.residuals(errors, region, variable.unit)),
            "learned": _embed(report_figures.learned(fields, region)) if fields else None,
        }
    template = jinja2.Template(TEMPLATE.read_text("utf-8"), autoescape=True, undefined=jinja2.StrictUndefined)
    page = template.render(
        verdict=verdict.judge(errors, variable.unit),
        model=next(iter(scores)),
        scores=scores,
        figures=figures,
        suspects=suspects.to_dict("records"),
        variable=variable,
        where=look.describe(region),
        first=errors["time"].min(),
        last=errors["time"].max(),
        warning=look.SYNTHETIC if synthetic else None,
        credit=None if synthetic else ARGO_CREDIT,
    )
    write_text(path, page)


def _embed(figure: Figure) -> str:
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    return f"data:image/png;base64,{b64encode(buffer.getvalue()).decode()}"
