"""From a sheet's own headers, spellings and units to ERDDAP's names, UTC, dbar and °C."""

import logging
import re
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.geo import dates
from argo_neuvec.observations.quality import POSSIBLE
from argo_neuvec.observations.readers import cells, columns
from argo_neuvec.observations.readers.columns import (
    DEPTH_UNITS,
    PRESSURE_UNITS,
    SAME,
    TEMPERATURE_UNITS,
    unit_key,
)
from argo_neuvec.observations.readers.sheet import BadCell, Options, Sheet

log = logging.getLogger(__name__)

CALENDAR = ("year", "month", "day")
CLOCK = ("hour", "minute", "second")
TIME_PARTS = ("time", "date", *CALENDAR, *CLOCK)
PLACE = ("longitude", "latitude", "pres", "depth")
SIDES = {"longitude": "EW", "latitude": "NS"}
MEASURES = tuple(name + ending for name in POSSIBLE for ending in ("", "_adjusted"))
JULD = "days since 1950-01-01"


class Tidier:
    def __init__(self, sheet: Sheet, options: Options, wanted: tuple[str, ...] | None = None) -> None:
        self.sheet, self.options = sheet, options
        self.columns = columns.find(sheet.headers, sheet.units, wanted)
        if "pres" in self.columns or "pres_adjusted" in self.columns:
            self.columns.pop("depth", None)
        self.decimal = {"point": ".", "comma": ",", None: None}[options.decimal]
        self._warned = False

    def lacking(self, *needs: str) -> list[str]:
        """Which of these the sheet cannot give, in any of its forms."""
        given = {name.removesuffix("_adjusted") for name in self.columns}
        if "date" in given or given >= set(CALENDAR):
            given.add("time")
        if "depth" in given:
            given.add("pres")
        return [name for name in needs if name not in given]

    def complaint(self, lacking: list[str]) -> str:
        found = ", ".join(header.strip()[:30] for header in self.sheet.headers[:30])
        return f"It has no column for {' or '.join(lacking)}. Add or rename one; its columns are: {found}."

    def tidy(self, chunk: pd.DataFrame) -> pd.DataFrame:
        given = {name: chunk[column.position] for name, column in self.columns.items()}
        try:
            small = (given[name] for name in (*SIDES, "temp") if name in given)
            self.decimal = self.decimal or cells.decimal_mark(small)
            tidied = {name: self._read(name, given[name]) for name in given if name not in TIME_PARTS}
            tidied["time"] = self._time(given)
        except BadCell as bad:
            header = self.sheet.headers[bad.column].strip()
            raise UserError(f"In {self.sheet.counted_in} {bad.row}, column `{header}`, {bad}") from None
        for name in (*SIDES, *MEASURES, "depth"):
            if name in tidied:
                tidied["pres" if name == "depth" else name] = self._in_standard_unit(name, tidied)
        tidied.pop("depth", None)
        return pd.DataFrame(tidied, chunk.index)

    def numbers(self, name: str, column: pd.Series) -> np.ndarray:
        thousands = name.startswith(("pres", "depth", "cycle"))
        return cells.numbers(column, self.decimal, thousands, SIDES.get(name, ""))

    def _read(self, name: str, column: pd.Series) -> Any:
        if name in ("psal", "psal_adjusted"):
            return self._salinity(column)
        if name in (*MEASURES, *PLACE, "cycle_number"):
            return self.numbers(name, column)
        return cells.float_ids(column) if name == "platform_number" else cells.names(column)

    def _salinity(self, column: pd.Series) -> np.ndarray:
        """What is no number is missing here, because bad salinity never costs a temperature."""
        try:
            return cells.numbers(column)
        except BadCell as bad:
            if not self._warned:
                self._warned = True
                log.warning(
                    "Salinity that is no number is left out, first in %s %s.", self.sheet.counted_in, bad.row
                )
            return pd.to_numeric(column.map(cells.bare).str.replace(",", "."), errors="coerce").to_numpy(
                float
            )

    def _in_standard_unit(self, name: str, raw: dict[str, Any]) -> np.ndarray:
        values, column = raw[name], self.columns[name]
        unit = unit_key(column.unit)
        if name in SIDES:
            if unit.startswith("rad"):
                return np.degrees(values)
            if unit not in ("w", "west", "s", "south"):
                return values
            if ((values < 0) & (values >= -360)).any():
                raise UserError(
                    f"`{column.header}` is in {column.unit} and also has negative values. "
                    "Give it in degrees east or north, and say so in the header."
                )
            return np.where((values > 180) & (values <= 360), 360 - values, -values)
        if name.startswith("psal"):
            return values
        if name.startswith("temp"):
            unit = self.options.temperature_unit or unit
            if not unit:
                _refuse_other_scales(column.header, values, raw.get(f"{name}_qc"))
            units, cure = TEMPERATURE_UNITS, "Give --temperature-unit celsius, kelvin or fahrenheit."
        else:
            unit = unit or ("m" if name == "depth" else "dbar")
            units, cure = PRESSURE_UNITS | DEPTH_UNITS, "Give pressure in dbar, or depth in metres."
        if unit and unit not in units:
            raise UserError(f"The unit of `{column.header}`, {column.unit!r}, is not known. {cure}")
        factor, offset = units.get(unit, SAME)
        values = values if (factor, offset) == SAME else np.round(values * factor + offset, 9)
        return _pressure_at(values, raw["latitude"]) if unit in DEPTH_UNITS else values

    def _time(self, given: dict[str, pd.Series]) -> np.ndarray:
        name = self._time_source(given)
        column = self.columns[name]
        unit = column.unit
        if column.header.lower() == "juld" and "since" not in unit and _all_numbers(given[name]):
            unit = JULD
        try:
            return cells.times(_spelled_out(name, given), unit, self._zone, lambda: self._date_order)
        except (ValueError, LookupError):
            raise UserError(
                f"The unit of `{column.header}`, {unit!r}, is not known. Give one like `{JULD}`."
            ) from None

    @staticmethod
    def _time_source(given: dict[str, pd.Series]) -> str:
        """The column that has the date: `time`, unless that is only a time of day."""
        others = ["date"] * ("date" in given) + ["year"] * (given.keys() >= set(CALENDAR))
        if "time" not in given:
            return others[0]
        if others and given["time"].astype("str").str.match(r"\s*(\d\d?[:h]\d\d|\d{1,6}$)").any():
            return others[0]
        return "time"

    @cached_property
    def _zone(self) -> tzinfo:
        if self.options.timezone:
            try:
                return dates.parse_zone(self.options.timezone)
            except ValueError as error:
                raise UserError(f"--timezone must be {error}.") from None
        for column in (self.columns[name] for name in ("time", "date", "hour") if name in self.columns):
            try:
                zone = dates.parse_zone(column.unit)
                return UTC if zone == UTC else zone
            except ValueError:
                if re.search(r"(?i:local)|^[A-Z]{1,3}T$", column.unit):
                    raise UserError(
                        f"The zone of `{column.header}` is not clear. Give it, as in --timezone Europe/Paris."
                    ) from None
        return UTC

    @cached_property
    def _date_order(self) -> str | None:
        """As the user or the header says, or else the one order that fits every date in the file."""
        dated = [self.columns[name] for name in ("time", "date") if name in self.columns]
        patterns = ["".join(re.findall(r"([dmy])\1+", column.unit.lower()))[:3] for column in dated]
        if stated := self.options.date_order or next(
            (order for order in patterns if order in dates.ORDERS), None
        ):
            return stated
        orders = set(dates.ORDERS)
        for chunk in self.sheet.chunks([column.position for column in dated]):
            for cell in pd.unique(chunk.to_numpy().ravel()):
                # A cell that fits no order that is left is reported when its turn comes.
                orders = orders & dates.readings(cells.bare(cell)).keys() or orders
                if len(orders) == 1:
                    return orders.pop()
        return None


def _all_numbers(column: pd.Series) -> bool:
    return not cells.is_text(column) or not column.astype("str").str.contains(r"\d[-/: ]").any()


def _spelled_out(source: str, given: dict[str, pd.Series]) -> pd.Series:
    """One column of dates with their times of day, where the sheet has them in several."""

    def text(name: str) -> pd.Series:
        return given[name].astype("str").fillna("").str.strip().str.removesuffix(".0")

    if source == "time" or (source == "date" and not {"time", "hour"} & given.keys()):
        return given[source]
    day = text("date") if source == "date" else text("year") + "-" + text("month") + "-" + text("day")
    day = day.str.replace(r"[ T]00:00:00$", "", regex=True)
    if "time" in given:
        clock = text("time")
    elif "hour" in given:
        minute, second = (text(name).str.zfill(2) if name in given else "00" for name in CLOCK[1:])
        clock = (text("hour") + ":" + minute + ":" + second).where(text("hour") != "", "")
    else:
        clock = pd.Series("", day.index)
    return (day + " " + clock).where(day.str.strip("-") != "", "").rename(cast(int, given[source].name))


def _refuse_other_scales(header: str, values: np.ndarray, flags: Any) -> None:
    if flags is not None:
        values = values[~pd.Series(flags).astype("str").str.startswith(("3", "4")).to_numpy()]
    values = values[(values > -5) & (values < 330) & (values != 99)]  # no fill values
    kelvin = values.size and (values > 265).mean() > 0.5
    fahrenheit = values.size and (values > 27).mean() > 0.98 and (values > POSSIBLE["temp"][1]).mean() > 0.1
    if kelvin or fahrenheit:
        scale = "kelvin" if kelvin else "fahrenheit"
        raise UserError(
            f"`{header}` has values such as {values.max():g}, which look like {scale.title()}, not Celsius. "
            f"Give --temperature-unit {scale}, or celsius."
        )


def _pressure_at(depth: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    import gsw

    stated = depth[~np.isin(np.abs(depth), (999, 9999, 99999))]  # no fill values
    if (stated < -5).any() and not (stated > 5).any():  # heights, which are negative under the surface
        depth = -depth
    possible = (depth >= -5) & (depth < 12_000) & (np.abs(latitude) <= 90)
    return gsw.p_from_z(-np.where(possible, depth, np.nan), np.where(possible, latitude, 0)) + 0.0
