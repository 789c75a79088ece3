"""The variables of a prediction, by the names that tables and maps give them, with their CF attributes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from argo_neuvec.covariates.fields import FIELDS
from argo_neuvec.models.protocol import Prediction
from argo_neuvec.observations.schema import Variable
from argo_neuvec.vecchia.scores import reach_95

IN_TABLES = ("mean", "std", "lower_95", "upper_95")


class Part(NamedTuple):
    long_name: str  # {} is the variable
    difference: bool = False  # so that a conversion to kelvin adds nothing
    standard_name: str | None = None


PARTS = {
    "mean": Part("sea water {}", standard_name="{}"),
    "std": Part("standard deviation of the error in {}", True, "{} standard_error"),
    "lower_95": Part("lower end of the 95% interval of {}"),
    "upper_95": Part("upper end of the 95% interval of {}"),
    "climatology": Part("usual {} of the place and season"),
    "mapping_error": Part("standard deviation of the error in {}, without its small-scale noise", True),
    "variance_fraction": Part("share of the climatological variance of {} that is left"),
    "anomaly": Part("{} minus its climatology", True),
    "sample": Part("joint draw of {}"),
}


def name_of(part: str, variable: Variable, variables: Sequence[Variable]) -> str:
    """The first variable's bounds and climatology have plain names, as when there is no second."""
    if part == "mean":
        return variable.name
    plain = variable == variables[0] and part in ("lower_95", "upper_95", "climatology")
    return part if plain else f"{variable.name}_{part}"


def named(found: Prediction, variables: Sequence[Variable], freedom: np.ndarray) -> dict[str, np.ndarray]:
    """Each is [n, P]."""
    outputs: dict[str, np.ndarray] = {}
    for number, variable in enumerate(variables):
        parts = {
            part: values[:, number].astype("float32", copy=False)
            for part, values in found._asdict().items()
            if isinstance(values, np.ndarray)
        }
        half = np.float32(reach_95(float(freedom[number]))) * parts["std"]
        parts |= {"lower_95": parts["mean"] - half, "upper_95": parts["mean"] + half}
        outputs |= {name_of(part, variable, variables): parts[part] for part in PARTS if part in parts}
    return outputs


def attributes(variables: Sequence[Variable]) -> dict[str, dict[str, Any]]:
    """Of every output that there may be."""
    found = {
        name_of(part, variable, variables): _attributes(part, variable)
        for variable in variables
        for part in PARTS
    }
    flag = {"flag_values": np.array([0, 1], "int8"), "flag_meanings": "not_used used"}
    return found | {
        f"{name}_used": {"long_name": f"whether the {field.label} was used", **flag}
        for name, field in FIELDS.items()
    }


def units(unit: str, difference: bool = False) -> dict[str, str]:
    """A `difference` of temperatures is the same number in kelvin."""
    if "degree_Celsius" not in unit:
        return {"units": unit}
    return {"units": unit, "units_metadata": f"temperature: {'difference' if difference else 'on_scale'}"}


def _attributes(name: str, variable: Variable) -> dict[str, Any]:
    part, unit = PARTS[name], "1" if name == "variance_fraction" else variable.cf_unit
    found = {"long_name": part.long_name.format(variable.name), **units(unit, part.difference)}
    if part.standard_name:
        found["standard_name"] = part.standard_name.format(variable.standard_name)
    return found
