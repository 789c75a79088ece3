"""Potential density beside temperature and salinity, with an uncertainty that is quick enough for a slider.

Over the size of a map's errors, density is nearly linear in the two. So its standard deviation follows from
theirs and from the correlation of their errors, which is measured once, on joint draws.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from argo_neuvec.observations.profiles import Points
from argo_neuvec.observations.schema import Variable
from argo_neuvec.products import outputs
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.seawater import potential_density

DENSITY = Variable("density", "sigma0", "kg/m³", "kg m-3", "sea_water_sigma_theta")
LONG_NAME = "potential density anomaly (sigma0)"
SAMPLES = 40


@dataclass(frozen=True)
class Density:
    """`correlation`[2, P] is that of the errors at `pres`: from floats alone, and with gridded fields."""

    mapper: Mapper
    pres: np.ndarray
    correlation: np.ndarray

    @classmethod
    def measured(cls, mapper: Mapper, days: list[Points], pres: np.ndarray) -> "Density":
        """From joint draws at the points of some days."""
        errors = np.concatenate([mapper.errors(points, pres, SAMPLES, 0) for points in days], axis=-1)
        gridded = np.concatenate([_gridded(mapper.columns(*points, pres[:1])).data for points in days])
        found = []
        for alike in (~gridded, gridded):
            warm, salt = errors[..., alike if alike.any() else ~alike].swapaxes(0, 1)
            found.append(
                (warm * salt).mean((0, 2)) / np.sqrt((warm**2).mean((0, 2)) * (salt**2).mean((0, 2)))
            )
        return cls(mapper, pres, np.array(found))

    def added_to(self, mapped: xr.Dataset) -> xr.Dataset:
        """`mapped`, with density, its standard deviation and climatology, and bounds if it has any."""
        like = mapped["temperature"].variable

        def laid_out(field: xr.DataArray) -> np.ndarray:
            """So that it broadcasts against temperature."""
            return field.variable.set_dims(like.dims).to_numpy()

        warm, warm_std, usual_warm, salt, salt_std, usual_salt = (
            laid_out(mapped[self.mapper.name_of(part, variable)])
            for variable in self.mapper.variables
            for part in ("mean", "std", "climatology")
        )
        pres, *place = (laid_out(mapped[name]) for name in ("pres", "longitude", "latitude"))
        mean, usual, warmer, colder, saltier = potential_density(
            np.stack([warm, usual_warm, warm + warm_std, warm - warm_std, warm]),
            np.stack([salt, usual_salt, salt, salt, salt + salt_std]),
            pres,
            *place,
        )
        by_warmth, by_salt = (warmer - colder) / 2, saltier - mean
        alone, gridded = (np.interp(pres, self.pres, row) for row in self.correlation)
        correlation = np.where(laid_out(_gridded(mapped)), gridded, alone)
        std = np.sqrt(by_warmth**2 + by_salt**2 + 2 * correlation * by_warmth * by_salt)
        parts = {"mean": mean, "std": std, "climatology": usual}
        if "upper_95" in mapped:
            half = std * (laid_out(mapped["upper_95"]) - warm) / warm_std
            parts |= {"lower_95": mean - half, "upper_95": mean + half}
        described, added = outputs.attributes([*self.mapper.variables, DENSITY]), {}
        for part, values in parts.items():
            name = self.mapper.name_of(part, DENSITY)
            attrs = described[name] | {"long_name": outputs.PARTS[part].long_name.format(LONG_NAME)}
            added[name] = like.dims, values.astype("float32"), attrs
        return mapped.assign(added)


def _gridded(mapped: xr.Dataset) -> xr.DataArray:
    """Where any gridded field was used."""
    nowhere = xr.zeros_like(mapped["longitude" if "longitude" in mapped.coords else "site"], int)
    return sum((field for name, field in mapped.items() if str(name).endswith("_used")), nowhere) > 0
