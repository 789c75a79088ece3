"""The many spellings of units, and the way from each to dbar, °C and degrees east or north."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

# Each unit as (factor, offset) to the one that the store uses.
SAME = (1.0, 0.0)
PRESSURE = {
    **dict.fromkeys(["dbar", "decibar", "db", "decibar10000pa", "decibar10000pascals"], SAME),
    **{
        "bar": (10, 0),
        "pa": (1e-4, 0),
        "hpa": (0.01, 0),
        "mbar": (0.01, 0),
        "kpa": (0.1, 0),
        "mpa": (100, 0),
    },
}
DEPTH = {
    **dict.fromkeys(["m", "meter", "metre"], SAME),
    **{"km": (1000, 0), "cm": (0.01, 0), "ft": (0.3048, 0), "feet": (0.3048, 0)},
}
TEMPERATURE = {
    # "oc" is what is left of Ocean Data View's ~^o~#C.
    **dict.fromkeys(["c", "celsius", "its90", "cits90", "its90c", "its90degc", "celsiusits90", "oc"], SAME),
    **dict.fromkeys(["k", "kelvin"], (1, -273.15)),
    **dict.fromkeys(["f", "fahrenheit"], (5 / 9, -32 * 5 / 9)),
}
HEMISPHERES = {"n", "north", "e", "east", "s", "south", "w", "west"}
KNOWN = {*PRESSURE, *DEPTH, *TEMPERATURE, *HEMISPHERES, "", "psu", "pss78", "utc", "gmt", "dd"}


def squeezed(text: str) -> str:
    """Lower-case letters and digits alone."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).lower())


@lru_cache(maxsize=4096)
def key(unit: str) -> str:
    """One spelling for "°C", "degC" and "degree_Celsius", and for "meter" and "Meters"."""
    spelled = re.sub(r"^(decimal)?deg(rees?)?", "", squeezed(re.sub("[ºÂ]", "", unit)))
    return spelled.removesuffix("s") if spelled.removesuffix("s") in KNOWN - {""} else spelled


def pressure_at(depth: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """In dbar, from metres."""
    import gsw

    stated = depth[~np.isin(np.abs(depth), (999, 9999, 99999)) & (np.abs(depth) < 12_000)]  # no fill values
    if (stated < -5).any() and not (stated > 5).any():  # heights, which are negative under the surface
        depth = -depth
    possible = (depth >= -5) & (depth < 12_000) & (np.abs(latitude) <= 90)
    return gsw.p_from_z(-np.where(possible, depth, np.nan), np.where(possible, latitude, 0)) + 0.0
