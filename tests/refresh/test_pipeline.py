"""The decisions of `run` and `refresh`. Training is replaced by models whose scores the test sets."""

import errno
import json
import shutil
from datetime import UTC, date, datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from argo_neuvec import import_data
from argo_neuvec.errors import UserError
from argo_neuvec.geo.region import Region
from argo_neuvec.observations.quality import good_values
from argo_neuvec.refresh.changes import profile_hashes
from argo_neuvec.refresh.fetching import MonthsFailed
from argo_neuvec.refresh.pipeline import rollback, update
from argo_neuvec.refresh.status import describe, status
from argo_neuvec.workspace import Workspace
from argo_neuvec.workspace.config import Config
from tests.covariates.griddap import Griddap
from tests.covariates.grids import atlas, sea_level
from tests.observations import servers
from tests.observations.floats import command, edit, float_table, stored, workspace_for

TABLE = float_table(end="2020-01-31", floats=12)


class Scripted(Workspace):
    def __init__(self, path):
        super().__init__(path)
        self.next_scores = {"mse": 1.0, "coverage_95": 0.95}
        self.done = []

    def train(self, device="auto", publish=True):
        self.done.append("train")
        facts = {
            "model": self.config.model,
            "variable": self.config.variable,
            "domain": self.config.domain(),
            "trained": datetime.now(UTC).isoformat(),
            "profiles": self.store.summary()["profiles"],
            "products": {name: product.identity for name, product in self.grids.products().items()},
            "scores": self.next_scores,
        }
        with self.registry.add() as draft:
            (draft / "model.json").write_text(json.dumps(facts))
        if publish:
            self.registry.publish(self.registry.newest())
        return self.registry.newest()

    def score(self, folder):
        scores = json.loads((folder / "model.json").read_text())["scores"]
        if scores is None:
            raise UserError("No float is held out.")
        scores |= {"nll": np.log(scores["mse"]) / 2, "profiles": 10, "floats": 12}
        scores = scores | {"by_float": dict.fromkeys(map(str, range(12)), scores)}
        if salinity := scores.pop("salinity", None):
            salinity = scores | salinity
            scores["salinity"] = salinity | {"by_float": dict.fromkeys(scores["by_float"], salinity)}
        return scores

    def evaluate(self, folder):
        scores = self.score(folder)
        self.done.append("evaluate")
        (folder / "scores.json").write_text(json.dumps(scores))
        return scores

    def write_map(self, out, date, pressure):
        self.date = date
        self.done.append("map")
        out.parent.mkdir(exist_ok=True)
        out.write_text(f"{self.registry.current().name} {self.store.summary()['profiles']}")

    def stages(self):
        """The stages of one more refresh."""
        self.done = []
        update(self, rotate=True)
        return set(self.done)

    def add(self, profiles):
        number = str(7000000 + self.store.summary()["profiles"])
        table = TABLE.head(4 * profiles).assign(
            platform_number=number, cycle_number=np.arange(4 * profiles) // 4
        )
        self.store.add_imported(good_values(table)[0])

    @property
    def mapped(self):
        """The model and the number of profiles that the map was made with."""
        return tuple(map(int, (self.path / "maps/temperature_200dbar.nc").read_text().split()))


EVERYTHING = {"train", "evaluate", "map"}


@pytest.fixture
def fresh(tmp_path):
    """An import-only workspace with 30 profiles."""
    workspace = Scripted.create(tmp_path, Config.with_defaults({"source": "none", "end": "2020"}))
    workspace.add(30)
    return workspace


@pytest.fixture
def workspace(fresh):
    assert fresh.stages() == EVERYTHING
    return fresh


def test_profiles_reach_the_maps_at_once_and_add_up_to_a_new_model(workspace):
    assert workspace.stages() == set()
    workspace.add(2)
    assert (workspace.stages(), workspace.mapped) == ({"evaluate", "map"}, (1, 32))
    workspace.add(2)
    assert (workspace.stages(), workspace.mapped) == (EVERYTHING, (2, 34))


@pytest.mark.parametrize(("best", "mapped"), [("2019-06-01", "2020-01-21"), ("2020-01-28", "2020-01-28")])
def test_a_live_map_keeps_up_with_the_newest_profile(workspace, best, mapped):
    days = np.array(["2020-01-31"], "datetime64[D]")
    workspace.mapper = lambda: SimpleNamespace(days=days, well_observed_day=lambda: np.datetime64(best))
    edit(workspace, end=None)
    assert (workspace.stages(), workspace.date) == ({"map"}, mapped)


def test_a_small_change_reads_one_month_and_is_not_evaluated(workspace, monkeypatch):
    earlier = good_values(float_table("2019-01-01", "2019-12-31", floats=2))[0]
    workspace.store.add_imported(earlier)
    assert workspace.stages() == EVERYTHING
    months, read = [], workspace.store.read
    monkeypatch.setattr(workspace.store, "read", lambda month: months.append(month) or read(month))
    workspace.add(1)
    edit(workspace, end=date(2021, 6, 1))
    assert (workspace.stages(), months) == ({"map"}, ["2020-01"])
    hashes = profile_hashes(workspace)
    (workspace.path / "state/profiles.npz").write_bytes(b"PK damaged")
    assert profile_hashes(workspace).tolist() == hashes.tolist()
    edit(workspace, end=date(2019, 6, 15))
    assert len(profile_hashes(workspace)) == (earlier["time"] < "2019-06-16").sum() // 4


def test_with_both_variables_salinity_counts_as_change_and_must_pass_too(workspace):
    workspace.next_scores["salinity"] = {"mse": 0.02}
    edit(workspace, variable="both")
    assert (workspace.stages(), workspace.mapped) == (EVERYTHING, (2, 30))
    assert "salinity:      MSE 0.02" in describe(status(workspace))
    workspace.next_scores["salinity"] = {"mse": 0.04}
    workspace.store.add_imported(stored(workspace).head(16).assign(psal=np.float32(30)))
    assert (workspace.stages(), workspace.mapped) == (EVERYTHING, (2, 30))
    assert status(workspace)["refusal"].startswith("for salinity, its held-out MSE")


@pytest.mark.parametrize("change", [{"screen": False}, {"keep_floats": ("7000000",)}], ids=str)
def test_a_change_of_screening_reaches_the_maps_and_the_scores(workspace, change):
    edit(workspace, **change)
    assert workspace.stages() == {"evaluate", "map"}


def test_a_new_field_trains_and_a_new_day_only_maps(workspace):
    days = pd.date_range("2020-01-01", "2020-01-31")
    import_data(workspace.path, sea_level(days[:2]))
    assert workspace.stages() == EVERYTHING
    import_data(workspace.path, sea_level(days[2:3]))
    assert (workspace.stages(), workspace.stages()) == ({"map"}, set())
    import_data(workspace.path, sea_level(days[3:]))
    assert workspace.stages() == EVERYTHING
    assert "sea level, 2020-01-01 to 2020-01-31 (days stored: 31)" in describe(status(workspace))
    for warming, stages in [(0, EVERYTHING), (0, set()), (1, EVERYTHING)]:
        import_data(workspace.path, atlas() + warming)
        assert workspace.stages() == stages
    shutil.rmtree(workspace.path / "grids/sea_level")
    assert workspace.stages() == EVERYTHING


@pytest.mark.parametrize("trained_first", [True, False])
def test_a_model_trained_by_hand_is_kept_if_it_knows_the_fields(workspace, trained_first):
    steps = [lambda: import_data(workspace.path, sea_level(["2020-01-05"])), workspace.train]
    for step in steps[:: -1 if trained_first else 1]:
        step()
    assert ("train" in workspace.stages()) == trained_first


def test_revised_values_count_as_change(workspace):
    workspace.store.add_imported(stored(workspace).head(16).assign(data_mode="D", temp=np.float32(9)))
    assert (workspace.stages(), workspace.mapped) == (EVERYTHING, (2, 30))


@pytest.mark.parametrize(("scores", "word"), [({"mse": 1.5}, "MSE"), ({"coverage_95": 0.8}, "intervals")])
def test_a_bad_model_is_refused_and_not_tried_again(workspace, scores, word):
    workspace.next_scores |= scores
    workspace.add(5)
    assert (workspace.stages(), workspace.mapped) == (EVERYTHING, (1, 35))
    assert word in status(workspace)["refusal"]
    assert workspace.stages() == set()


@pytest.mark.parametrize("scores", [{"mse": 9, "coverage_95": 0.5}, None])
def test_a_doubtful_first_model_still_gives_a_map(fresh, scores):
    fresh.next_scores = scores
    fresh.stages()
    assert fresh.mapped == (1, 30)


def test_a_rollback_changes_the_maps_and_outlasts_refreshes(workspace):
    workspace.add(5)
    workspace.stages()
    rollback(workspace)
    assert (workspace.mapped, workspace.stages()) == ((1, 35), set())
    workspace.add(1)
    assert (workspace.stages(), workspace.mapped) == ({"map"}, (1, 36))
    workspace.add(5)
    assert (workspace.stages(), workspace.mapped) == (EVERYTHING, (3, 41))


def test_a_model_trained_by_hand_is_kept(workspace):
    workspace.train()
    assert (workspace.stages(), workspace.mapped) == ({"evaluate", "map"}, (2, 30))


def test_a_model_trained_by_hand_for_another_layer_is_replaced(workspace):
    workspace.train()
    edit(workspace, max_pressure=600)
    assert "train" in workspace.stages()


@pytest.mark.parametrize("change", [{"model": "mt15"}, {"region": Region(-80, -40, 30, 45)}], ids=str)
def test_an_edit_that_asks_for_another_model_gets_it(workspace, change):
    workspace.next_scores["mse"] = 3
    edit(workspace, **change)
    assert (workspace.stages(), workspace.mapped) == (EVERYTHING, (2, 30))


def test_maps_follow_the_configuration_and_none_goes_stale(workspace):
    edit(workspace, map_pressures=(7.5,))
    assert workspace.stages() == {"map"}
    names = sorted(path.name for path in (workspace.path / "maps").iterdir())
    assert names == ["temperature_7.5dbar.nc", "temperature_7.5dbar.png"]
    (workspace.path / "maps" / names[0]).unlink()
    assert workspace.stages() == {"map"}


@pytest.mark.parametrize("stage", ["train", "score", "evaluate", "write_map"])
def test_the_next_run_finishes_an_interrupted_one(workspace, stage):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    workspace.add(5)
    setattr(workspace, stage, interrupt)
    with pytest.raises(KeyboardInterrupt):
        workspace.stages()
    assert status(workspace)["last_error"] == "the run has not finished"
    delattr(workspace, stage)
    workspace.stages()
    assert workspace.mapped == (int(workspace.registry.newest().name), 35)
    assert workspace.mapped[0] > 1
    assert status(workspace)["model"]["scores"]["mse"] == 1


def test_when_training_fails_the_old_model_maps_the_new_profiles(workspace):
    workspace.add(5)
    workspace.train = lambda **options: 1 / 0
    with pytest.raises(ZeroDivisionError):
        workspace.stages()
    assert workspace.mapped == (1, 35)


def test_a_full_disk_at_any_write_is_made_good_by_the_next_run(tmp_path, monkeypatch):
    def fsync(descriptor):
        if next(writes) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")

    with servers.Erddap(TABLE) as server:
        workspace = Scripted(workspace_for(tmp_path, server, end="2020-01-31").path)
        monkeypatch.setattr("os.fsync", fsync)
        for room in range(1, 20):  # noqa: B007 - each run gets one write further
            writes = iter(range(99))
            try:
                update(workspace)
                break
            except OSError:
                assert status(workspace)["values"] in (0, len(TABLE))
                assert list(tmp_path.rglob(".partial-*")) == []
    assert room > 3
    assert workspace.mapped[1] == len(TABLE) // 4
    assert status(workspace)["last_error"] is None


def test_a_failed_month_is_reported_after_the_maps_are_made(tmp_path, capsys):
    with servers.Erddap(TABLE) as server:
        workspace = Scripted(workspace_for(tmp_path, server).path)
        server.fault = lambda request: request.month == "2020-02" and servers.status(503)
        with pytest.raises(MonthsFailed, match="2020-02: the server answered 503"):
            workspace.stages()
        assert workspace.mapped == (1, len(TABLE) // 4)
        assert command("status", workspace, "--json") == 0
        report = json.loads(capsys.readouterr().out)
        assert (report["failed_months"], report["last_success"]) == (["2020-02"], None)
        assert report["newest_profile"] == f"{TABLE['time'].max():%Y-%m-%dT%H:%M:%SZ}"
        assert report["model"]["age_days"] < 0.1
        assert "2020-02" in describe(report)
        server.fail()
        assert workspace.stages() == set()
    report = status(workspace)
    assert (report["failed_months"], report["last_error"]) == ([], None)
    assert report["hours_since_success"] < 0.1


def test_a_failure_of_the_satellites_does_not_stop_the_maps(fresh):
    with Griddap({"nesdisSSH1day": sea_level(["2020-01-05", "2020-01-06"], name="sla")}) as server:
        edit(fresh, satellite=True, satellite_server=server.url, retry_seconds=0, start=date(2020, 1, 1))
        with pytest.raises(MonthsFailed, match=r"2020-01 \(surface temperature\)"):
            fresh.stages()
    assert fresh.mapped == (1, 30) and list(fresh.grids.products()) == ["sea_level"]


def test_an_outage_on_the_first_run_is_named_first(tmp_path, capsys):
    with servers.Erddap(TABLE) as server:
        server.fault = lambda request: servers.status(503)
        assert command("run", workspace_for(tmp_path, server)) == 3
    assert "error: 2 of the months could not be fetched" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "cure"), [("run", "import"), ("fetch", "source"), ("rollback", "no earlier")]
)
def test_a_command_that_comes_too_early(tmp_path, capsys, name, cure):
    workspace = Workspace.create(tmp_path, Config(source="none"))
    assert command(name, workspace) == 1
    assert cure in capsys.readouterr().err
    assert command("status", workspace) == 0
