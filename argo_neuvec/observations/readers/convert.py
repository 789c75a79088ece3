"""From a table's own headers, spellings and units to ERDDAP's names, UTC, dbar, °C and Argo's flags."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.observations.quality import POSSIBLE
from argo_neuvec.observations.readers import cells, columns, flags, times, units
from argo_neuvec.observations.readers.raw import BadCell, Options, RawTable

PLACE = ("longitude", "latitude", "pres", "depth")
SIDES = {"longitude": "EW", "latitude": "NS"}
MEASURES = tuple(name + ending for name in POSSIBLE for ending in ("", "_adjusted"))
# What is no number is missing in these, because they never cost a temperature.
LENIENT = ("psal", "psal_adjusted", "pres_adjusted_error", "pres_error")


class Converter:
    def __init__(self, table: RawTable, options: Options, wanted: tuple[str, ...] | None = None) -> None:
        self.table, self.options = table, options
        self.columns = columns.find(table, wanted)
        self.times = times.Times(table, self.columns, options)
        self.decimal = {"point": ".", "comma": ",", None: None}[options.decimal]
        self.unreadable: dict[str, Any] = {}  # for each lenient column, the first row that is no number

    @cached_property
    def flags(self) -> flags.Flags:
        """Settled on first use, since that may take a pass over the file."""
        return flags.Flags(self.table, self.columns)

    def missing(self, *needs: str) -> list[str]:
        """Which of these the table cannot give, in any of its forms."""
        given = {name.removesuffix("_adjusted") for name in self.columns}
        if "date" in given or given >= set(times.CALENDAR):
            given.add("time")
        if "depth" in given:
            given.add("pres")
        return [name for name in needs if name not in given]

    def no_column_for(self, missing: list[str]) -> str:
        found = ", ".join(header.strip()[:30] for header in self.table.headers[:30])
        return f"It has no column for {' or '.join(missing)}. Add or rename one; its columns are: {found}."

    def convert(self, chunk: pd.DataFrame) -> pd.DataFrame:
        given = {
            name: chunk[column.position]
            for name, column in self.columns.items()
            if not name.endswith("_qc") or name in self.flags.schemes
        }
        try:
            small = (given[name] for name in (*SIDES, "temp") if name in given)
            self.decimal = self.decimal or cells.decimal_mark(small)
            values = {name: self._read(name, given[name]) for name in given if name not in times.PARTS}
            values["time"] = self.times.read(given)
        except BadCell as bad:
            header = self.table.headers[bad.column].strip()
            raise UserError(f"In {self.table.counted_in} {bad.row}, column `{header}`, {bad}") from None
        for name in (*SIDES, *MEASURES, "depth"):
            if name in values:
                values["pres" if name == "depth" else name] = self._in_standard_unit(name, values)
        values.pop("depth", None)
        if position := [values.pop(f"{side}_qc") for side in SIDES if f"{side}_qc" in values]:
            values["position_qc"] = flags.worst(*position, values.get("position_qc", position[0]))
        self.flags.check(values)
        return pd.DataFrame(values, chunk.index)

    def numbers(self, name: str, column: pd.Series) -> np.ndarray:
        thousands = name.startswith(("pres", "depth", "cycle"))
        return cells.numbers(column, self.decimal, thousands, SIDES.get(name, ""))

    def _read(self, name: str, column: pd.Series) -> Any:
        if name.endswith("_qc"):
            return self.flags.read(name, column)
        if name in LENIENT:
            try:
                return cells.numbers(column)
            except BadCell as bad:
                self.unreadable.setdefault(name, bad.row)
                text = column.astype(object).map(cells.bare).str.replace(",", ".")
                return pd.to_numeric(text, errors="coerce").to_numpy(float)
        if name in (*MEASURES, *PLACE, "cycle_number"):
            return self.numbers(name, column)
        return cells.float_ids(column) if name == "platform_number" else cells.names(column)

    def _in_standard_unit(self, name: str, raw: dict[str, Any]) -> np.ndarray:
        values, column = raw[name], self.columns[name]
        unit = units.key(column.unit)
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
            known, cure = units.TEMPERATURE, "Give --temperature-unit celsius, kelvin or fahrenheit."
        else:
            unit = unit or ("m" if name == "depth" else "dbar")
            known, cure = units.PRESSURE | units.DEPTH, "Give pressure in dbar, or depth in metres."
        if unit and unit not in known:
            raise UserError(f"The unit of `{column.header}`, {column.unit!r}, is not known. {cure}")
        factor, offset = known.get(unit, units.SAME)
        with np.errstate(over="ignore"):
            values = values if (factor, offset) == units.SAME else np.round(values * factor + offset, 9)
        return units.pressure_at(values, raw["latitude"]) if unit in units.DEPTH else values


def _refuse_other_scales(header: str, values: np.ndarray, flagged: Any) -> None:
    if not (values > POSSIBLE["temp"][1]).any():
        return
    values = values[~flags.is_rejected(flagged, len(values))]
    values = values[(values > -5) & (values < 330) & (values != 99)]  # no fill values
    kelvin = values.size and (values > 265).mean() > 0.5
    fahrenheit = values.size and (values > 27).mean() > 0.98 and (values > POSSIBLE["temp"][1]).mean() > 0.1
    if kelvin or fahrenheit:
        scale = "kelvin" if kelvin else "fahrenheit"
        raise UserError(
            f"`{header}` has values such as {values.max():g}, which look like {scale.title()}, not Celsius. "
            f"Give --temperature-unit {scale}, or celsius."
        )
