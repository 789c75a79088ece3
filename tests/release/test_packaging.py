import ast
import os
import shutil
import site
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
ON_PYPI = {
    "pytorch": "torch",
    "matplotlib-base": "matplotlib",
    "dask-core": "dask",
    "python-tzdata": "tzdata",
}


def bounds(requirements):
    return {ON_PYPI.get(each.name, each.name): each.specifier for each in map(Requirement, requirements)}


def test_the_conda_environment_asks_for_the_same():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    expected = [*PROJECT["dependencies"], f"python{PROJECT['requires-python']}", "pip"]
    assert bounds([*conda, *pip["pip"][:-1]]) == bounds(expected)


def test_every_library_that_is_imported_is_asked_for():
    imported = set()
    for path in (ROOT / "argo_neuvec").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported.add(getattr(node, "module", node.names[0].name).partition(".")[0])
    providers = packages_distributions()
    asked = bounds(PROJECT["dependencies"])
    libraries = imported - sys.stdlib_module_names - {"argo_neuvec"}
    assert [
        name for name in libraries if asked.keys().isdisjoint(map(canonicalize_name, providers[name]))
    ] == []


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == PROJECT["version"]


def build_wheel(folder, **environment):
    """The files of the package, and the wheel that is built from a copy of them."""
    left_out = shutil.ignore_patterns("__pycache__", "*.so")
    shutil.copytree(ROOT / "argo_neuvec", folder / "argo_neuvec", ignore=left_out)
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "setup.py", "README.md", *PROJECT["license-files"]):
        shutil.copy(ROOT / name, folder)
    build = [sys.executable, "-c", "from setuptools.build_meta import build_wheel; build_wheel('dist')"]
    subprocess.run(build, cwd=folder, env=os.environ | environment, check=True, capture_output=True)
    (wheel,) = (folder / "dist").iterdir()
    return files, zipfile.ZipFile(wheel)


def is_built_in(wheel, folder):
    wheel.extractall(folder)
    # Without -S, the checkout's own install would supply what the wheel lacks.
    libraries = os.pathsep.join(site.getsitepackages())
    ask = [sys.executable, "-S", "-c", "from argo_neuvec import compiled; print(compiled.is_built())"]
    environment = os.environ | {"PYTHONPATH": libraries}
    return subprocess.check_output(ask, cwd=folder, env=environment, text=True).strip() == "True"


def test_with_no_compiler_the_wheel_still_holds_every_file_of_the_package_and_its_notices(tmp_path):
    files, wheel = build_wheel(tmp_path, CC="no-such-compiler")
    assert files - set(wheel.namelist()) == set()
    assert {"LICENSE", "NOTICE.md"} <= {Path(name).name for name in wheel.namelist()}
    assert not is_built_in(wheel, tmp_path / "installed")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_with_a_compiler_the_wheel_brings_the_loops_for_any_python(tmp_path):
    _, wheel = build_wheel(tmp_path)
    assert "-abi3-" in wheel.filename
    assert is_built_in(wheel, tmp_path / "installed")
