"""Builds the optional loops in C, once for each width of vector. pyproject.toml has everything else."""

import platform
from pathlib import Path

from setuptools import Extension, setup

FOLDER = Path("argo_neuvec/compiled")
FLAGS = ["-O3", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
AVX2 = ["-mavx2", "-mfma"]
BUILDS = {"baseline": []}
if platform.machine() == "x86_64":
    BUILDS |= {"avx2": AVX2, "avx512": [*AVX2, "-mavx512f", "-mavx512vl"]}

setup(
    ext_modules=[
        Extension(
            f"argo_neuvec.compiled._{name}",
            sorted(map(str, FOLDER.glob("*.c"))),
            depends=[str(FOLDER / "lanes.h")],
            libraries=["m"],
            extra_compile_args=FLAGS + instructions,
            optional=True,  # with no compiler, the install goes on without them
            py_limited_api=True,
        )
        for name, instructions in BUILDS.items()
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},  # one wheel serves every later Python
)
