"""Telling the user which column was taken for what, once for any number of like files."""

import logging
from pathlib import Path

import pandas as pd

from argo_neuvec.observations.readers import columns, times
from argo_neuvec.observations.readers.convert import Converter
from argo_neuvec.observations.readers.formats import argovis
from argo_neuvec.observations.readers.plausibility import Plausibility
from argo_neuvec.observations.readers.raw import Options

log = logging.getLogger(__name__)

MOST_OF_A_KIND = 10
WORDS = {"platform_number": "float", "cycle_number": "cycle", "pres": "pressure", "depth": "depth"}
WORDS |= {"temp": "temperature", "psal": "salinity", "vertical_sampling_scheme": "sampling"}
ORDER = ["platform_number", "cycle_number", "direction", "data_mode", "vertical_sampling_scheme", "time"]
ORDER += ["longitude", "latitude", "position", "pres", "depth", "temp", "psal", "synthetic"]


def once(options: Options, kind: str, path: Path, message: str, level: int = logging.WARNING) -> None:
    """Log what is true of a file, unless it has been said of another. Each kind has only so many lines."""
    said = options.logged.setdefault(kind, set())
    if message in said or len(said) > MOST_OF_A_KIND:
        return
    said.add(message)
    if len(said) > MOST_OF_A_KIND:
        log.log(level, "More files differ in their %s, which are not shown.", kind)
    else:
        log.log(level, "%s, and any file like it: %s", path, message)


def describe(path: Path, converter: Converter) -> None:
    """After the first chunk, which shows how the times are read."""
    table, schemes = converter.table, converter.flags.schemes
    lines: dict[str, list[str]] = {name: [] for name in ORDER}
    used = set()
    for name, column in sorted(
        converter.columns.items(), key=lambda item: (item[0].endswith("_qc"), item[1].position)
    ):
        if (name in times.PARTS and name not in converter.times.used) or (
            name.endswith("_qc") and name not in schemes
        ):
            continue
        used.add(column.position)
        group = "time" if name in times.PARTS else next(group for group in ORDER if name.startswith(group))
        group = "depth" if group == "pres" and "depth" in converter.columns else group
        if name in schemes:
            lines[group].append(f"flags `{column.header[:60]}` ({schemes[name]})")
        else:
            unit = converter.times.counted_as if name in ("time", "date") else ""
            unit = unit or (column.unit[:60] if column.unit not in column.header else "")
            lines[group].append(f"`{column.header[:60]}`" + f" ({unit})" * bool(unit))
    listed = "".join(
        f"\n  {WORDS.get(group, group.replace('_', ' ')):<12} {', '.join(parts)}"
        for group, parts in lines.items()
        if parts
    )
    once(converter.options, "columns", path, f"read as {table.format}.{listed}", logging.INFO)
    unused = [
        f"`{header.strip()[:60]}`"
        for position, header in enumerate(table.headers)
        if position not in used and columns.looks_like_a_flag(header)
    ]
    if unused:
        names = ", ".join(list(dict.fromkeys(unused))[:20])
        cure = "If one is a flag of temperature, salinity or pressure, name it temp_qc, psal_qc or pres_qc."
        once(converter.options, "unused flags", path, f"not used, though named like flags: {names}. {cure}")


def losses(path: Path, converter: Converter, plausibility: Plausibility) -> None:
    """After the last chunk: what was left out, where the rest of the file could stand without it."""
    for name, row in converter.unreadable.items():
        place = f"column `{converter.columns[name].header}`, first in {converter.table.counted_in} {row}"
        once(converter.options, "unreadable cells", path, f"what is no number is left out of {place}.")
    for problem in plausibility.left_out:
        once(converter.options, "implausible values", path, f"salinity is left out, since {problem}.")


def describe_argovis(path: Path, options: Options, values: pd.DataFrame) -> None:
    keys = ", ".join(f"`{key}`" for key, name in argovis.KEYS.items() if name in values)
    once(options, "columns", path, f"read as Argovis JSON, with {keys}.", logging.INFO)
    if not {"temp_qc", "psal_qc"} & set(values):
        once(
            options,
            "missing flags",
            path,
            "its values have no flags, so bad ones stay. Ask Argovis for data=all.",
        )
