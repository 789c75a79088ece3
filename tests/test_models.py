import pytest

from argo_neuvec.errors import UserError
from argo_neuvec.models import Shelf


def add(shelf, publish=True):
    with shelf.add() as draft:
        (draft / "model.json").write_text("{}")
        assert draft not in shelf.all()
    if publish:
        shelf.publish(shelf.newest())


def numbers(folders):
    return [int(folder.name) for folder in folders]


def test_a_model_appears_whole_or_not_at_all(tmp_path):
    shelf = Shelf(tmp_path)
    with pytest.raises(RuntimeError), shelf.add():
        raise RuntimeError
    assert (shelf.current(), list(tmp_path.iterdir())) == (None, [])
    add(shelf)
    assert (shelf.current() / "model.json").exists()


def test_refused_models_do_not_push_out_published_ones(tmp_path):
    shelf = Shelf(tmp_path, keep=2)
    for publish in (True, True, True, False, False):
        add(shelf, publish)
    shelf.prune()
    assert (numbers(shelf.published()), numbers(shelf.all())) == ([2, 3], [2, 3, 5])


def test_rollback_skips_what_was_refused_or_rolled_back(tmp_path):
    shelf = Shelf(tmp_path)
    for publish in (True, False, True):
        add(shelf, publish)
    assert shelf.rollback().name == "0001"
    with pytest.raises(UserError, match="no earlier model"):
        shelf.rollback()
    assert shelf.rollback(to="3") == shelf.current() == tmp_path / "0003"
    shelf.rollback()
    add(shelf)
    assert numbers(shelf.published()) == [1, 4]
    with pytest.raises(UserError, match="0001, 0004"):
        shelf.rollback(to="3")
