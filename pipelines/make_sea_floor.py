"""Make argo_neuvec/data/sea_floor.npz from NOAA's ETOPO5, as Debian's ferret-datasets has it.

python pipelines/make_sea_floor.py /usr/share/ferret-vis/data/etopo5.cdf
"""

import argparse
from pathlib import Path

import netCDF4
import numpy as np

from argo_neuvec.geo.basemap import SEA_FLOOR, STEPS_PER_ROOT_METRE


def main() -> None:
    parser = argparse.ArgumentParser(description="Make the sea floor that the package ships.")
    parser.add_argument("etopo5", type=Path)
    with netCDF4.Dataset(parser.parse_args().etopo5) as etopo5:
        depth = np.clip(-np.asarray(etopo5["ROSE"][:]), 0, None)
    # One byte a node, finest in shallow water: within 11 m at 500 m, and 35 m at 5,000 m.
    steps = np.round(np.sqrt(depth) * STEPS_PER_ROOT_METRE).astype(np.uint8)
    # Differences between neighbours compress better than the values.
    np.savez_compressed(SEA_FLOOR, format=1, eastward_change=np.diff(steps, axis=1, prepend=np.uint8(0)))


if __name__ == "__main__":
    main()
