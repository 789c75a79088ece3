"""The names that a user may choose from. It imports nothing, so the command line's help can list them."""

MODELS = ("neuvec", "neuvec-paper", "mt15", "sm", "dtsm")
PEER = "mt15"  # that a report compares a model with
QUANTITIES = (
    "mean",
    "mean-salinity",
    "heat-content",
    "north-wall",
    "currents",
    "transport",
    "temperature",
    "salinity",
    "density",
    "sound-speed",
    "depth",
    "dynamic-height",
    "isotherm-depth",
    "mixed-layer-depth",
    "sound-channel-depth",
    "column-heat",
    "cyclone-heat",
)
OVER_TIME = ("monthly", "change", "trend")
SOURCES = ("erddap", "argovis", "gdac", "none")
DEVICES = ("auto", "cpu", "cuda", "mps")
