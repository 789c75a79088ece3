"""The words around the maps. All text from a file or a URL passes through `escape`."""

from html import escape

import numpy as np
import pandas as pd

from argo_neuvec.app.atlas import MOST_FLOATS, Atlas
from argo_neuvec.data.schema import ARGO_CREDIT
from argo_neuvec.mapping import cartography as look
from argo_neuvec.mapping.mapper import NEARBY_DAYS

SOURCES = {
    "erddap": "Argo, through ERDDAP",
    "argovis": "Argo, through Argovis",
    "gdac": "Argo, from a GDAC",
    "none": "imported files",
}


def day(date: np.datetime64) -> str:
    stamp = pd.Timestamp(date)
    return f"{stamp.day} {stamp:%b %Y}"


def place(longitude: float, latitude: float) -> str:
    return f"{look.north_south(latitude)} {look.east_west(longitude)}"


def header(atlas: Atlas) -> str:
    mark = f'<strong class="synthetic">{look.SYNTHETIC}</strong>' if atlas.mapper.synthetic else ""
    return (
        f"<header><h1>Ocean {atlas.variable.name}</h1><span>{look.describe(atlas.region)}</span>{mark}"
        f'<span class="skill">{_skill(atlas)}</span></header>'
    )


def footer(atlas: Atlas) -> str:
    source = "a synthetic ocean" if atlas.mapper.synthetic else SOURCES[atlas.source]
    floats = atlas.casts.table["platform_number"].nunique()
    model = f"{atlas.mapper.facts['model']}, trained {str(atlas.mapper.facts['trained'])[:10]}"
    credit = "" if atlas.mapper.synthetic else ARGO_CREDIT
    return (
        f"<p>Source: {source}; {len(atlas.casts.table):,} profiles of {floats:,} floats. "
        f"Model: {escape(model)}. Maps are on a {atlas.resolution:g}° grid.</p>"
        f"<p>{credit} Coasts: GSHHG. Sea floor: ETOPO5.</p>"
    )


KEY = (
    f"Dots: up to {MOST_FLOATS} profiles within {NEARBY_DAYS} days, larger when nearer in time. "
    "Hatched: sea floor. Ctrl + wheel zooms."
)


def notice(text: str) -> str:
    return f'<p class="notice" role="alert">{escape(text)}</p>' if text else ""


def nothing_to_show(reason: str) -> str:
    """The reason's `commands` are set as code."""
    parts = escape(reason).split("`")
    marked = "".join(f"<code>{part}</code>" if number % 2 else part for number, part in enumerate(parts))
    return (
        f'<header><h1>argo-neuvec</h1></header><div class="empty"><h2>No map yet</h2><p>{marked}</p>'
        '<p class="quiet">This page will show the map as soon as there is one.</p></div>'
    )


def _skill(atlas: Atlas) -> str:
    newest = f"Newest profile {day(atlas.days[-1])}"
    try:
        scores = atlas.scores
        skill = (
            f"On {scores['floats']:.0f} held-out floats: RMS error {scores['mse'] ** 0.5:.2f} "
            f"{atlas.variable.unit}, {scores['coverage_95']:.0%} inside the 95% interval"
        )
    except (KeyError, TypeError, ValueError):
        return f"{newest} · Not evaluated yet: run <code>argo-neuvec evaluate</code>"
    return f'{newest} · {skill} · <a href="?page=report" target="_blank">Report</a>'
