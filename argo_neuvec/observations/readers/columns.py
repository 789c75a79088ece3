"""Which column is which, from the many ways to write a header."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from argo_neuvec.errors import UserError
from argo_neuvec.observations.quality import RAW_COLUMNS
from argo_neuvec.observations.readers import cells, units
from argo_neuvec.observations.readers.raw import RawTable

# Where a table has several names for one thing, the earliest here is used.
ALIASES = {
    "platform_number": "platform_code wmo wmo_id wmo_number platform platform_id float_id float float_number",
    "cycle_number": "cycle cycle_no cycle_num cycle_id",
    "direction": "profile_direction direction_of_profile",
    "time": "datetime date_time timestamp time_stamp juld",
    "date": "profile_date datenum matlab_datenum matlab_time matlab_date time_datenum time_matlab "
    "time_iso8601",
    "year": "yr yyyy",
    "month": "mon",
    "day": "",
    "hour": "hr decimal_hour decimal_hours hour_decimal hour_of_day",
    "minute": "min",
    "second": "sec",
    "longitude": "lon long lng profile_longitude",
    "latitude": "lat profile_latitude",
    # The last of these are the codes of WOCE and of the British Oceanographic Data Centre.
    "pres": "pressure press sea_water_pressure ctdprs prespr01",
    "depth": "deph dephpr01",
    "temp": "temperature sea_water_temperature water_temperature water_temp ctdtmp temppr01 tempst01",
    "psal": "salinity sal salt practical_salinity sea_water_practical_salinity sea_water_salinity "
    "ctdsal psalpr01 psalst01",
    "time_qc": "juld_qc date_qc",
    "position_qc": "pos_qc",
    "depth_qc": "",
    "lower_95": "",  # marks predictions, which must not come back as observations
}
MEASURED = ("pres", "temp", "psal")
SPELLINGS = {name: [name, *ALIASES.get(name, "").split()] for name in (*RAW_COLUMNS, *ALIASES)}
for _name in RAW_COLUMNS:
    _stem, _, _ending = _name.partition("_")
    if _stem in MEASURED and _ending:
        _forms = [f"{{}}_{_ending}"] + ["{}_adj", "adjusted_{}"] * (_ending == "adjusted")
        SPELLINGS[_name] = [form.format(alias) for form in _forms for alias in SPELLINGS[_stem]]
NAMES = {
    spelling.replace("_", ""): (name, rank)
    for name, spellings in SPELLINGS.items()
    for rank, spelling in enumerate(spellings)
}
UNIT_IN_NAME, OTHER_FLAG = 100, 1000  # added to a rank

# What can have a flag, and the flag's standard name.
FLAGGED = {
    **{name + end: f"{name}{end}_qc" for name in MEASURED for end in ("", "_adjusted")},
    **{name: f"{name}_qc" for name in ("depth", "longitude", "latitude", "time")},
    "date": "time_qc",
}
FLAG_OF = {spelling: FLAGGED[name] for spelling, (name, _) in NAMES.items() if name in FLAGGED}
FLAG_OF |= dict.fromkeys(["position", "pos", "location", "geolocation"], "position_qc")
SCHEME = "argo|oceansites|seadatanet|sdn|gtspp|odv|wod|woce|qartod|iode"
FLAG_WORDS = re.compile(
    rf"(?P<before>{SCHEME})?(qc|qf|qv|flags?|quality|qual)(qc|control|flags?|code|agg){{0,2}}"
    rf"(?P<after>{SCHEME}|w)?"
)
ANY_FLAG = re.compile(r"(?<![a-z])(?i:qc|qf|qv|qa|qual)(?![a-z])|[a-z]Q[CFV]|(?i:flag|quality|qartod|qc$)")


class Match(NamedTuple):
    name: str  # the standard one
    rank: int  # of this spelling: the lowest is preferred
    unit: str  # as written; for a flag, any scheme that it names


@dataclass(frozen=True)
class Column:
    position: int
    header: str
    unit: str  # as written; for a flag, any scheme that it names
    usual_name: bool = True  # False for a flag under another name than Argo's own, which ends in "qc"


@lru_cache(maxsize=4096)
def name_of(header: str) -> Match | None:
    header = re.sub(
        r"(?i)[(\[](adjusted|qc|flag)[)\]]", r" \1 ", header.strip()[:200].translate(cells.LOOK_ALIKES)
    )
    parts = re.fullmatch(r"([^(\[]*)(?:[(\[](.*)[)\]])?(.*)", header, re.DOTALL)
    assert parts
    label, unit, after = parts.groups("")
    words = re.findall(r"[^\W_]+", f"{label} {after}")
    for count in range(len(words), 0, -1):  # "pres_adjusted", or "pres" in "pres_dbar"
        known, rest = NAMES.get(units.squeezed("".join(words[:count]))), " ".join(words[count:])
        if known and (
            not rest or (known[0] not in ("year", "month", "day") and units.key(rest) in units.KNOWN)
        ):
            return Match(known[0], known[1] + UNIT_IN_NAME * bool(rest), unit or rest)
    # "temp_degC_flag" is temperature's.
    plain = [
        word for n, word in enumerate(words) if not n or len(word) < 2 or units.key(word) not in units.KNOWN
    ]
    return _flag(units.squeezed("".join(plain)), unit)


def _flag(spelled: str, unit: str) -> Match | None:
    """A flag that names its variable, such as temperatureFlag, QC_TEMP or temp_qc_adjusted."""
    spelled = re.sub(r"^(.+?)(qc|flags?)(adjusted|adj)$", r"\1\3\2", spelled)
    for cut in range(1, min(len(spelled), 60)):
        for variable, words in ((spelled[:cut], spelled[cut:]), (spelled[cut:], spelled[:cut])):
            if variable in FLAG_OF and (flag := FLAG_WORDS.fullmatch(words)):
                return Match(FLAG_OF[variable], OTHER_FLAG, flag["before"] or flag["after"] or unit)
    return None


def looks_like_a_flag(header: str) -> bool:
    return bool(ANY_FLAG.search(header.strip()[:200]))


def find(table: RawTable, wanted: tuple[str, ...] | None = None) -> dict[str, Column]:
    """The columns that are known, or only those `wanted`, by their standard names."""
    labels = [table.meanings.get(position, header) for position, header in enumerate(table.headers)]
    matches = list(map(name_of, labels))
    for position, match in _flags_by_place(labels, matches).items() if wanted is None else ():
        matches[position] = match
    ranked = [
        (match.rank, position, match)
        for position, match in enumerate(matches)
        if match and (wanted is None or match.name in wanted)
    ]
    columns: dict[str, Column] = {}
    ranks: dict[str, int] = {}
    for rank, position, (name, _, unit) in sorted(ranked):
        header = table.headers[position].strip()
        if ranks.get(name) == rank < OTHER_FLAG:
            raise UserError(f"Two columns give {name}, one of them `{header}`. Remove or rename one.")
        ranks.setdefault(name, rank)
        below = table.units[position].strip(" ()[]")
        unit = f"{unit} {below}".strip() if name.endswith("_qc") else below or unit
        columns.setdefault(name, Column(position, header, unit, rank < OTHER_FLAG))
    return _without_idle(columns)


def needed(headers: list[str]) -> list[int]:
    """The positions of the columns that a row cannot do without."""
    matches = list(map(name_of, headers))
    named = (n for n, match in enumerate(matches) if match and not match.name.endswith("_error"))
    return sorted({*named, *(n for n in _bare_flags(headers) if n and matches[n - 1])})


def _bare_flags(labels: list[str]) -> dict[int, tuple[str, str]]:
    """By position, the flags that name no variable: each one's word, such as "qf", and any scheme."""
    found = {}
    for position, label in enumerate(labels):
        # Tools number such headers to tell them apart: QF.1, QF_2.
        word, _, unit = label[:200].replace("[", "(").partition("(")
        if flag := FLAG_WORDS.fullmatch(units.squeezed(word).rstrip("0123456789")):
            found[position] = flag[0], flag["before"] or flag["after"] or unit
    return found


def _flags_by_place(labels: list[str], matches: list[Match | None]) -> dict[int, Match]:
    """A flag that names no variable, such as QF or QV:ARGO, belongs to the column before it."""
    bare = _bare_flags(labels)
    flagged = {position for position, match in enumerate(matches) if match and match.name in FLAGGED}
    if (len(bare) > 1 or 0 in bare) and min(bare) - 1 not in flagged and all(n + 1 in flagged for n in bare):
        raise UserError(
            f"Flags such as `{labels[min(bare)].strip()}` seem to stand before their variables, not after. "
            "Name each for its own: temp_qc, psal_qc or pres_qc."
        )
    if len(bare) == 1 and not bare[min(bare)][0].startswith(("qf", "qv")):
        # A lone `flag` may be meant for the whole row, unless it follows the first variable.
        before = [match.name[:4] if match else "" for match in matches[: min(bare)]]
        if before[-1:] not in (["temp"], ["psal"]) or {"temp", "psal"} <= set(before):
            return {}
    return {
        position: Match(FLAGGED[variable.name], OTHER_FLAG, scheme)
        for position, (_, scheme) in bare.items()
        if position - 1 in flagged and (variable := matches[position - 1])
    }


def _without_idle(columns: dict[str, Column]) -> dict[str, Column]:
    """Without the columns that others make needless, and the flags of variables that are not there."""
    if depth_flag := columns.pop("depth_qc", None):
        columns.setdefault("pres_qc", depth_flag)
    if "pres" in columns or "pres_adjusted" in columns:
        columns.pop("depth", None)
    for name in MEASURED:
        if f"{name}_adjusted" not in columns:
            columns.pop(f"{name}_adjusted_qc", None)
            if name != "pres" and name not in columns:
                columns.pop(f"{name}_qc", None)
    return columns
