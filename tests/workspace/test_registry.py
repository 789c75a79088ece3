import pytest

from argo_neuvec.errors import UserError
from argo_neuvec.workspace.registry import Registry


def add(registry, publish=True):
    with registry.add() as draft:
        (draft / "model.json").write_text("{}")
        assert draft not in registry.all()
    if publish:
        registry.publish(registry.newest())


def numbers(folders):
    return [int(folder.name) for folder in folders]


def test_a_model_appears_whole_or_not_at_all(tmp_path):
    registry = Registry(tmp_path)
    with pytest.raises(RuntimeError), registry.add():
        raise RuntimeError
    assert (registry.current(), list(tmp_path.iterdir())) == (None, [])
    add(registry)
    assert (registry.current() / "model.json").exists()


def test_refused_models_do_not_push_out_published_ones(tmp_path):
    registry = Registry(tmp_path, keep=2)
    for publish in (True, True, True, False, False):
        add(registry, publish)
    registry.prune()
    assert (numbers(registry.published()), numbers(registry.all())) == ([2, 3], [2, 3, 5])


def test_rollback_skips_what_was_refused_or_rolled_back(tmp_path):
    registry = Registry(tmp_path)
    for publish in (True, False, True):
        add(registry, publish)
    assert registry.rollback().name == "0001"
    with pytest.raises(UserError, match="no earlier model"):
        registry.rollback()
    assert registry.rollback(to="3") == registry.current() == tmp_path / "0003"
    registry.rollback()
    add(registry)
    assert numbers(registry.published()) == [1, 4]
    with pytest.raises(UserError, match="0001, 0004"):
        registry.rollback(to="3")
