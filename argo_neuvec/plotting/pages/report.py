"""The evaluation report, with the verdict first."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from argo_neuvec.covariates.fields import FIELDS
from argo_neuvec.evaluation import physical, verdict, wording
from argo_neuvec.evaluation.assessment import Findings, Results
from argo_neuvec.geo.region import Region
from argo_neuvec.observations.schema import VARIABLES
from argo_neuvec.plotting import cartography as look
from argo_neuvec.plotting.pages import report_figures
from argo_neuvec.plotting.pages.rendering import embedded, write_page
from argo_neuvec.plotting.picture import DRAWING


def learned_figure(learned: xr.Dataset | None, region: Region) -> str | None:
    with DRAWING:
        return embedded(report_figures.learned(learned, region)) if learned else None


def write_report(path: Path, results: Results, learned: str | None) -> None:
    """`learned` is a `learned_figure`."""
    with DRAWING:
        sections = [_section(findings, results.region) for findings in results.findings]
    errors = results.findings[0].errors
    write_page(
        path,
        "report.html",
        results.synthetic,
        sections=sections,
        model=next(iter(results.findings[0].scores)),
        checks=results.checks and _checks(results.checks),
        learned=learned,
        suspects=results.suspects.to_dict("records"),
        screened=None if results.screened is None else results.screened.to_dict("records"),
        products=results.products,
        labels={name: f"the {field.label}" for name, field in FIELDS.items()} | {"all": "any field"},
        units={name: variable.unit for name, variable in VARIABLES.items()},
        where=look.describe(results.region),
        first=errors["time"].min(),
        last=errors["time"].max(),
    )


def _section(findings: Findings, region: Region) -> dict[str, Any]:
    errors = verdict.annotate(findings.errors)
    pooled = errors[errors["pooled"]]
    unit = findings.variable.unit
    return findings._asdict() | {
        "held_out": wording.plural(errors["platform"]),
        "verdict": verdict.judge(errors, unit),
        "breakdown": embedded(report_figures.breakdown(errors, unit)),
        "calibration": embedded(report_figures.calibration(pooled)),
        "residuals": embedded(report_figures.residuals(pooled, region, unit)),
    }


def _checks(checks: dict[str, Any]) -> dict[str, Any]:
    patches = []
    for patch in checks["salinity_spread"]:
        place = f"{look.east_west(round(patch['longitude']))} {look.north_south(round(patch['latitude']))}"
        patches.append(patch | {"place": place, "ratio": patch["drawn"] / patch["measured"]})
    return {
        "unstable": checks["unstable"],
        "inversion": physical.INVERSION,
        "upper_ocean": physical.UPPER_OCEAN,
        "patches": patches,
        "ratio": np.median([patch["ratio"] for patch in patches]) if patches else None,
    }
