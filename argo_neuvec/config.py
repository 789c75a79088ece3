"""A workspace's config.toml: what it may say, and how it is read and written."""

import difflib
import json
import math
import re
import textwrap
import tomllib
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from argo_neuvec.data.region import Region
from argo_neuvec.data.schema import VARIABLES
from argo_neuvec.data.selection import Selection
from argo_neuvec.errors import UserError, require_format
from argo_neuvec.files import write_text

FORMAT = 1
SOURCES = ("erddap", "argovis", "gdac", "none")
MODELS = ("neuvec", "neuvec-paper", "mt15", "sm", "dtsm")
GULF_STREAM = Region(-75, -45, 30, 45)
MAX_BYTES = 1_000_000


def today() -> date:
    return datetime.now(UTC).date()


def five_years_before(end: date) -> date:
    return date(end.year - 5, end.month, 1)


@dataclass(frozen=True)
class Config:
    selection: Selection = field(default_factory=lambda: Selection(GULF_STREAM, five_years_before(today())))
    source: str = "erddap"
    server: str | None = None
    variable: str = "temperature"
    model: str = "neuvec"
    exclude_floats: tuple[str, ...] = ()
    resolution: float = 0.25
    map_pressures: tuple[float, ...] = ()
    timeout_seconds: float = 120
    retry_seconds: float = 60
    revisit_months: int = 3
    retrain_fraction: float = 0.1
    keep_models: int = 5

    @classmethod
    def load(cls, path: Path) -> "Config":
        path = Path(path)
        if path.stat().st_size > MAX_BYTES:
            raise UserError(f"{path} is larger than the limit of 1 MB, so it cannot be a configuration.")
        try:
            return cls.from_settings(_parse(path.read_text(encoding="utf-8-sig")))
        except UserError as error:
            raise UserError(f"In {path}: {error}") from None

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "Config":
        """Check keys and values as a person typed them."""
        require_format(settings.get("format", FORMAT), FORMAT, "the configuration")
        values = {key: _checked(key, value) for key, value in settings.items() if key != "format"}
        if missing := [key for key in (*_names(Region), "start") if key not in values]:
            raise UserError(f"`{missing[0]}` is missing. Add it. {KEYS[missing[0]].comment}")
        region = Region(*(values.pop(key) for key in _names(Region)))
        selection = Selection(region, **{key: values.pop(key) for key in _names(Selection) if key in values})
        config = cls(selection, **values)
        config._check_together()
        return config

    @classmethod
    def with_defaults(cls, settings: dict[str, Any]) -> "Config":
        """As `from_settings`, with the Gulf Stream and five years where no region or start is given."""
        end = min(_checked("end", settings.get("end", today())), today())
        return cls.from_settings(asdict(GULF_STREAM) | {"start": five_years_before(end)} | settings)

    def settings(self) -> dict[str, Any]:
        """The value of every key."""
        values = asdict(self)
        values |= values.pop("selection")
        values |= values.pop("region")
        return {key: values[key] for key in KEYS}

    def save(self, path: Path) -> None:
        lines = ["# An argo-neuvec workspace. Edit freely: the next command follows.", f"format = {FORMAT}"]
        for key, value in self.settings().items():
            if comment := KEYS[key].comment:
                lines += ["", *textwrap.wrap(comment, 100, initial_indent="# ", subsequent_indent="# ")]
            lines.append(f"# {key} =" if value is None else f"{key} = {_literal(value)}")
        write_text(Path(path), "\n".join(lines) + "\n")

    def _check_together(self) -> None:
        selection = self.selection
        if selection.end and selection.end < selection.start:
            raise UserError(f"The end, {selection.end}, is before the start, {selection.start}. Swap them.")
        if selection.start > today():
            raise UserError(f"The start, {selection.start}, is in the future. Give an earlier date.")
        if not selection.months:
            raise UserError("`months` is empty. List the months to use, from 1 to 12.")
        if selection.min_pressure >= selection.max_pressure:
            raise UserError("`min_pressure` must be less than `max_pressure`.")
        if any(not selection.min_pressure <= level <= selection.max_pressure for level in self.map_pressures):
            raise UserError("`map_pressures` must lie between `min_pressure` and `max_pressure`.")
        if self.server and self.source != "gdac" and not re.match(r"https?://[^/]", self.server):
            raise UserError(
                f"The server `{self.server}` is not an http:// or https:// address. "
                "For a folder, the source must be gdac."
            )


def _number(low: float, high: float, whole: bool = False) -> Callable[[Any], float]:
    def read(value: Any) -> float:
        try:
            number = float(str(value).replace(",", ".").replace("−", "-"))
        except ValueError:
            number = math.nan
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", str(value)):
            raise ValueError("a number without a comma, which could mark thousands or decimals")
        if not low <= number <= high or (whole and not number.is_integer()):
            raise ValueError(f"a {'whole ' * whole}number from {low:g} to {high:g}")
        return int(number) if whole else number

    return read


def _one_of(*names: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        if (name := str(value).strip().lower()) not in names:
            raise ValueError(f"one of {', '.join(names)}")
        return name

    return read


def _list_of(read_item: Callable[[Any], Any]) -> Callable[[Any], tuple]:
    def read(value: Any) -> tuple:
        if isinstance(value, str):
            value = re.findall(r"""[^\s\[\]"';]+""" if ";" in value else r"""[^\s\[\]"',]+""", value)
        try:
            return tuple(
                sorted({read_item(item) for item in (value if isinstance(value, list) else [value])})
            )
        except ValueError as error:
            raise ValueError(f"a list, each item {error}") from None

    return read


def _switch(value: Any) -> bool:
    return _one_of("true", "false")(value) == "true"


def _text(value: Any) -> str | None:
    if not isinstance(value, str) or not value.isprintable():
        raise ValueError("text in 'single quotes'")
    return value.strip() or None


def _float_id(value: Any) -> str:
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise ValueError("a float's WMO number")
    return str(value).strip()


def _day(value: Any) -> date:
    return date.fromisoformat(str(value))


@dataclass(frozen=True)
class Key:
    read: Callable[[Any], Any]  # raises ValueError, saying what is expected
    comment: str = ""


KEYS = {
    "variable": Key(_one_of(*VARIABLES), "What to map: temperature or salinity."),
    "west": Key(_number(-180, 360), "The region, in degrees east and north. It may cross the date line."),
    "east": Key(_number(-180, 360)),
    "south": Key(_number(-90, 90)),
    "north": Key(_number(-90, 90)),
    "start": Key(_day, "The first and last day (YYYY-MM-DD, UTC). With no end, the workspace runs to today."),
    "end": Key(_day),
    "months": Key(_list_of(_number(1, 12, whole=True)), "The months of each year to use."),
    "min_pressure": Key(_number(0, 12000), "The layer, in dbar (about metres)."),
    "max_pressure": Key(_number(0, 12000)),
    "interpolated_positions": Key(_switch, "Also use profiles whose position is interpolated (flag 8)."),
    "exclude_floats": Key(_list_of(_float_id), 'WMO numbers of floats to leave out, such as ["4901079"].'),
    "source": Key(_one_of(*SOURCES), "Where to fetch: erddap, argovis, gdac, or none to use imports alone."),
    "server": Key(_text, "The source's address, or a GDAC folder. With none, its public server is used."),
    "timeout_seconds": Key(_number(0.01, 3600), "How long to wait for one reply."),
    "retry_seconds": Key(_number(0, 3600), "How long to go on trying a request that fails."),
    "revisit_months": Key(
        _number(0, 1200, whole=True), "How many old months each refresh fetches again, in rotation."
    ),
    "model": Key(_one_of(*MODELS), f"The model to train: {', '.join(MODELS)}."),
    "retrain_fraction": Key(_number(0, 100), "Retrain when this fraction of the profiles has changed."),
    "keep_models": Key(_number(2, 1000, whole=True), "How many published models to keep for a rollback."),
    "resolution": Key(_number(0.01, 10), "The spacing of maps, in degrees."),
    "map_pressures": Key(
        _list_of(_number(0, 12000)),
        "The pressures that run and refresh map. With none: 200 dbar, or the nearest in the layer.",
    ),
}


def _names(record: type) -> list[str]:
    return [item.name for item in fields(record)]


def _checked(key: str, value: Any) -> Any:
    if key not in KEYS:
        near = difflib.get_close_matches(key, KEYS, n=1, cutoff=0.55)
        cure = f"Did you mean `{near[0]}`?" if near else f"The keys are: {', '.join(KEYS)}."
        raise UserError(f"`{key}` is not a known key. {cure}")
    try:
        return KEYS[key].read(value)
    except ValueError as error:
        raise UserError(f"`{key}` is {str(value)[:60]!r}, but must be {error}.") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        parsed = tomllib.loads("\n".join(map(_mended, text.splitlines())))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{error}. Each setting must be there once, as `key = value`.") from None
    settings = {}
    for spelling, value in parsed.items():
        key = re.sub(r"[-\s]", "_", spelling.lower())
        if key in settings:
            raise UserError(f"`{key}` is there twice. Keep one.")
        if isinstance(value, dict):
            raise UserError(f"There are no sections. Remove `[{spelling}]`, and keep the keys under it.")
        settings[key] = value
    return settings


def _mended(line: str) -> str:
    """Quote a value that TOML would refuse, such as 0,25 or TRUE, so that its key's reader decides."""
    setting = re.fullmatch(r"\s*([\w-]+)\s*=(.*)", line)
    if setting is None:
        return line
    try:
        tomllib.loads(line)
    except ValueError:
        value = re.split(r"\s#", setting[2])[0].strip()
        if value.count("[") == value.count("]"):  # otherwise a list goes on in the next line
            return f"{setting[1]} = {_literal(value.strip(QUOTES))}"
    return line


QUOTES = "\"'“”‘’"


def _literal(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return str(value).removesuffix(".0")
