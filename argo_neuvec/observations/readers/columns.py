"""Which column is which, and in what unit, from the many ways to write a header."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from argo_neuvec.errors import UserError
from argo_neuvec.observations.quality import RAW_COLUMNS

# Where a table has several names for one thing, the earliest here is used.
ALIASES = {
    "platform_number": "platform_code wmo wmo_id wmo_number platform platform_id float_id float float_number",
    "cycle_number": "cycle cycle_no cycle_num cycle_id",
    "direction": "profile_direction",
    "time": "datetime date_time timestamp time_stamp juld",
    "date": "",
    "year": "",
    "month": "",
    "day": "",
    "hour": "",
    "minute": "",
    "second": "",
    "longitude": "lon long lng",
    "latitude": "lat",
    "pres": "pressure press sea_water_pressure",
    "depth": "deph",
    "temp": "temperature sea_water_temperature water_temperature water_temp",
    "psal": "salinity sal salt practical_salinity sea_water_practical_salinity sea_water_salinity",
    "time_qc": "juld_qc date_qc",
    "position_qc": "pos_qc",
    "lower_95": "",  # marks predictions, which must not come back as observations
}
SPELLINGS = {name: [name, *ALIASES.get(name, "").split()] for name in (*RAW_COLUMNS, *ALIASES)}
for _name in RAW_COLUMNS:
    _stem, _, _ending = _name.partition("_")
    if _stem in ("pres", "temp", "psal") and _ending:
        SPELLINGS[_name] = [f"{alias}_{_ending}" for alias in SPELLINGS[_stem]]
SPELLINGS["pres_qc"].append("depth_qc")
NAMES = {
    spelling.replace("_", ""): (name, rank)
    for name, spellings in SPELLINGS.items()
    for rank, spelling in enumerate(spellings)
}

# Each unit as (factor, offset) to the one that the store uses.
SAME = (1.0, 0.0)
PRESSURE_UNITS = {
    **dict.fromkeys(["dbar", "decibar", "db", "decibar10000pa"], SAME),
    **{
        "bar": (10, 0),
        "pa": (1e-4, 0),
        "hpa": (0.01, 0),
        "mbar": (0.01, 0),
        "kpa": (0.1, 0),
        "mpa": (100, 0),
    },
}
DEPTH_UNITS = {
    **dict.fromkeys(["m", "meter", "metre"], SAME),
    **{"km": (1000, 0), "cm": (0.01, 0), "ft": (0.3048, 0), "feet": (0.3048, 0)},
}
TEMPERATURE_UNITS = {
    **dict.fromkeys(["c", "celsius", "its90", "cits90", "its90c"], SAME),
    **dict.fromkeys(["k", "kelvin"], (1, -273.15)),
    **dict.fromkeys(["f", "fahrenheit"], (5 / 9, -32 * 5 / 9)),
}
HEMISPHERES = {"n", "north", "e", "east", "s", "south", "w", "west"}
UNITS = {
    *PRESSURE_UNITS,
    *DEPTH_UNITS,
    *TEMPERATURE_UNITS,
    *HEMISPHERES,
    "",
    "psu",
    "pss78",
    "utc",
    "gmt",
    "dd",
}


@dataclass(frozen=True)
class Column:
    position: int
    header: str
    unit: str  # as written


def unit_key(unit: str) -> str:
    """One spelling for "°C", "degC" and "degree_Celsius", and for "meter" and "Meters"."""
    key = re.sub(r"^(decimal)?deg(rees?)?", "", _squeezed(unit.replace("º", "")))
    return key.removesuffix("s") if key.removesuffix("s") in UNITS - {""} else key


@lru_cache(maxsize=4096)
def name_of(header: str) -> tuple[str, int, str] | None:
    """The column's standard name, the rank of this spelling of it, and the unit written beside it."""
    label, unit = re.fullmatch(r"(.*?)(?:[(\[](.*)[)\]]\W*)?", header.strip()[:200], re.DOTALL).groups("")  # type: ignore[union-attr]
    words = re.findall(r"[^\W_]+", label)
    for count in range(len(words), 0, -1):  # "pres_adjusted", or "pres" in "pres_dbar"
        known, rest = NAMES.get(_squeezed("".join(words[:count]))), " ".join(words[count:])
        if known and (not rest or (known[0] not in ("year", "month", "day") and unit_key(rest) in UNITS)):
            return known[0], known[1] + 100 * bool(rest), unit or rest
    return None


def find(headers: list[str], units: list[str], wanted: tuple[str, ...] | None = None) -> dict[str, Column]:
    """The columns that are known, or only those `wanted`, by their standard names."""
    found: dict[tuple[int, str], Column] = {}
    twins = set()
    for position, (header, unit_below) in enumerate(zip(headers, units, strict=True)):
        if (known := name_of(header)) and (wanted is None or known[0] in wanted):
            name, rank, unit = known
            if (rank, name) in found:
                twins.add((rank, name))
            found[rank, name] = Column(position, header.strip(), unit_below.strip(" ()[]") or unit)
    columns: dict[str, Column] = {}
    for (rank, name), column in sorted(found.items(), key=lambda item: item[0]):
        if name not in columns and (rank, name) in twins:
            raise UserError(f"Two columns give {name}, one of them `{column.header}`. Remove or rename one.")
        columns.setdefault(name, column)
    return columns


def _squeezed(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).lower())
