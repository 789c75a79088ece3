"""The figures of Cao, Liu and Lin. Those for m other than 30 are from the authors' results file."""

from importlib.resources import files

import pandas as pd

# Our models in the order of the tables, each with the paper's column that it is set beside.
PUBLISHED_AS = {
    "mt15": "MT15",
    "sm": "SM",
    "sm-fair": "SM",
    "dtsm": "DTSM",
    "neuvec-paper": "NeuVec",
    "neuvec-paper-any-m": "NeuVec",
    "neuvec": "NeuVec",
    "neuvec-any-m": "NeuVec",
    "true": "True",
}


def published(study: str) -> pd.DataFrame:
    """The paper's figures, by scenario, m and its own name for the model."""
    with files(__package__).joinpath("published.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, dtype={"model": str})
    return table[table["study"] == study].drop(columns="study")
