"""The names that a user may choose from. It imports nothing, so the command line's help can list them."""

MODELS = ("neuvec", "neuvec-paper", "mt15", "sm", "dtsm")
QUANTITIES = (
    *("mean", "heat-content", "isotherm-depth", "north-wall", "mean-salinity"),
    *("density", "mixed-layer-depth", "dynamic-height", "currents", "transport"),
)
OVER_TIME = ("monthly", "change", "trend")
SOURCES = ("erddap", "argovis", "gdac", "none")
DEVICES = ("auto", "cpu", "cuda", "mps")
