"""All that the maps show for one day and pressure, made in a worker."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from argo_neuvec.app import labels
from argo_neuvec.app.atlas import Atlas
from argo_neuvec.app.downloads import Offer
from argo_neuvec.app.raster import Raster, Shading, rasterise
from argo_neuvec.app.view import View
from argo_neuvec.mapping import cartography as look
from argo_neuvec.mapping.picture import png


@dataclass(frozen=True)
class Frame:
    raster: Raster
    floats: pd.DataFrame
    days_to_data: int
    offer: Offer


def make_frame(atlas: Atlas, view: View) -> Frame:
    name, unit, pressure = atlas.variable.name, atlas.variable.unit, view.pressure
    grid, floats = atlas.grid(view.date, pressure), atlas.floats(view.date, pressure)
    fields = grid.isel(time=0, pres=0)
    if view.anomaly:
        title, colours, levels = "Anomaly", look.ANOMALY_COLOURS, atlas.anomaly_levels(pressure)
        value = fields[name] - fields["climatology"]
        grid = grid.assign({f"{name}_anomaly": grid[name] - grid["climatology"]})
        grid[f"{name}_anomaly"].attrs = {
            "long_name": f"{name} minus the climatology",
            "units": grid[name].units,
        }
    else:
        title, colours, levels = name.capitalize(), look.VALUE_COLOURS[name], atlas.value_levels(pressure)
        value = fields[name]
    title = f"{title} ({unit}) at {pressure:g} dbar, {labels.day(view.date)}"
    raster = rasterise(
        atlas.chart,
        value,
        fields[f"{name}_std"],
        levels[levels != 0] if view.anomaly else levels,
        Shading(title, colours, levels[0], levels[-1]),
        Shading(
            f"Uncertainty: one standard deviation ({unit})",
            look.SPREAD_COLOURS,
            0,
            atlas.spread_limit(pressure),
        ),
    )
    picture = partial(png, grid, floats, view.anomaly)
    offer = Offer(f"{name}_{view.date}_{pressure:g}dbar", grid, atlas.mapper, picture)
    return Frame(raster, floats, atlas.days_to_data(view.date), offer)
