"""The gridded fields that a workspace can hold. To add one, add it to `FIELDS`."""

from collections.abc import Mapping
from dataclasses import dataclass

Units = Mapping[str, tuple[float, float]]  # a pattern of spellings, and the scale and offset that it needs

METRES: Units = {
    "m|met(er|re)s?": (1, 0),
    "cm|centimet(er|re)s?": (0.01, 0),
    "mm|millimet(er|re)s?": (0.001, 0),
}
CELSIUS: Units = {
    "(deg(rees?)?)?(c|celsius|centigrade)(its90)?": (1, 0),
    "(deg(rees?)?)?(k|kelvins?)": (1, -273.15),
    "(deg(rees?)?)?(f|fahrenheit)": (5 / 9, -160 / 9),
}
PRACTICAL: Units = {"psu|pss(78)?|ppt|1|1e3|0001|unitless|practicalsalinity(units?|scale(78)?)": (1, 0)}


@dataclass(frozen=True)
class Encoding:
    unit: str
    units: Units
    possible: tuple[float, float]
    # Values are stored as 16-bit integers that count in these steps from this offset, so never change them.
    precision: float
    offset: float


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    encoding: Encoding
    # Each kind of the field, the better first, with the names and CF standard names that files give it.
    kinds: Mapping[str, tuple[str, ...]]
    daily: bool = False  # or else a mean, over the year or by month
    by_depth: bool = False


HEIGHT = Encoding("m", METRES, (-3.2, 3.2), 1e-4, 0.0)
TEMPERATURE = Encoding("°C", CELSIUS, (-5, 45), 1e-3, 20.0)
SALINITY = Encoding("PSU", PRACTICAL, (0, 50), 1e-3, 25.0)
ADT = ("adt", "sea_surface_height_above_geoid")
SLA = ("sla", "ssha", "sea_surface_height_above_sea_level", "sea_surface_height_above_mean_sea_level")
SST = ("analysed_sst", "sst", "sea_surface_temperature", "sea_surface_foundation_temperature")
TEMP, SALT = ("t_an", "temp", "temperature"), ("s_an", "salt", "psal", "salinity")

FIELDS = {
    field.name: field
    for field in (
        Field("sea_level", "sea level", HEIGHT, {"adt": ADT, "sla": SLA}, daily=True),
        Field("surface_temperature", "surface temperature", TEMPERATURE, {"sst": SST}, daily=True),
        Field("mean_topography", "mean topography", HEIGHT, {"mdt": ("mdt", *ADT)}),
        Field("atlas_temperature", "atlas of temperature", TEMPERATURE, {"temperature": TEMP}, by_depth=True),
        Field("atlas_salinity", "atlas of salinity", SALINITY, {"salinity": SALT}, by_depth=True),
    )
}


@dataclass(frozen=True)
class Product:
    """One centre's version of a field. Two centres' values differ in baseline, so they are never mixed."""

    identity: str  # the same for all files of one product
    title: str  # for people; it says so if the product is simulated
    kind: str  # one of its field's kinds, such as adt (absolute) or sla (anomaly)
    daily: bool
    simulated: bool
