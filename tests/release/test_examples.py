"""Every public class, function and method has a docstring whose example runs."""

import doctest
import inspect
import shutil

import numpy as np

import argo_neuvec

METHODS = {
    "Workspace": ["train", "evaluate", "predict", "map", "write_map", "derive"],
    "NeuVecRegressor": ["fit", "predict", "sample_y"],
}


def test_the_examples_run(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = {name: getattr(argo_neuvec, name) for name in argo_neuvec.__all__}
    members = [getattr(public[name], method) for name, methods in METHODS.items() for method in methods]
    names = public | {"np": np, "workspace": argo_neuvec.Workspace(shutil.copytree(trained, "demo"))}
    for each in (*public.values(), *members):
        text = inspect.getdoc(each)
        assert "Parameters" in text or each is argo_neuvec.UserError, each
        example = doctest.DocTestParser().get_doctest(text, dict(names), each.__qualname__, None, 0)
        failed, attempted = doctest.DocTestRunner().run(example)
        assert attempted and not failed, each
