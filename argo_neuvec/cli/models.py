"""The commands that fit a model and score it."""

import argparse
import json
import logging
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from argo_neuvec.choices import MODELS
from argo_neuvec.cli.setup import add_device_flag

if TYPE_CHECKING:
    from argo_neuvec.workspace import Folder

log = logging.getLogger(__name__)

COLUMNS = {"mse": "MSE", "nll": "NLL", "coverage_95": "95% coverage", "interval_score": "interval score"}
LABEL_WIDTH = 16


def register(commands: argparse._SubParsersAction) -> None:
    summary = "fit a model of temperature, salinity or both to all but the held-out floats, and publish it"
    parser = commands.add_parser("train", help=summary, description=summary)
    parser.add_argument("workspace", type=Path, metavar="W")
    parser.add_argument("--model", choices=MODELS, help="(default: `model` in config.toml)")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    add_device_flag(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a dask scheduler to read the store on")
    parser.set_defaults(run=train)

    summary = "score the published model on held-out floats and cruises, and write a report"
    parser = commands.add_parser("evaluate", help=summary, description=summary)
    parser.add_argument("workspace", type=Path, metavar="W")
    parser.add_argument("--json", action="store_true", help="print the scores as JSON")
    parser.add_argument(
        "--folds",
        type=int,
        metavar="N",
        help="cross-validate instead: fit again for each of N folds of floats",
    )
    parser.add_argument("--no-peer", action="store_true", help="do not fit mt15 to compare with")
    add_device_flag(parser)
    parser.set_defaults(run=evaluate)


def train(options: argparse.Namespace) -> None:
    from argo_neuvec.cluster import cluster
    from argo_neuvec.workspace import Folder

    workspace = Folder(options.workspace, options.device)
    with cluster(options.scheduler):
        folder = workspace.train(options.model, options.seed)
    log.info("Published %s. `argo-neuvec evaluate %s` scores it.", folder, workspace.path)


def evaluate(options: argparse.Namespace) -> None:
    from argo_neuvec.workspace import Folder

    workspace = Folder(options.workspace, options.device)
    if options.folds is None:
        scores = _assess(workspace, peer=not options.no_peer, show_own_scores=not options.json)
    else:
        scores = workspace.evaluate(folds=options.folds)
    if options.json:
        print(json.dumps(scores))
    elif options.folds is None:
        _print_comparisons(scores, workspace)
    else:
        _print_folds(scores, workspace)
    if options.folds is None:
        log.info("The report is %s", workspace.published() / "report.html")


def _assess(workspace: "Folder", peer: bool, show_own_scores: bool) -> dict[str, Any]:
    """The model's own scores wait for nothing else."""
    from argo_neuvec.workspace.lock import locked

    folder = workspace.published()
    with locked(workspace.path), ExitStack() as until_the_end:
        peers = workspace.peers(folder) if peer else None
        if peers:
            until_the_end.enter_context(peers.fitted_meanwhile())
        assessment = workspace.assessment(folder)
        if show_own_scores:
            simulated = any(product.simulated for product in assessment.products.values())
            for variable, own in assessment.own_scores.items():
                heading = _heading(variable.name, own, assessment.synthetic, simulated)
                _print_table(heading, _own_rows(assessment.fitted.facts.model, own))
        from argo_neuvec.workspace.assessment import write_assessment

        return write_assessment(assessment, folder, peers)


def _print_comparisons(scores: dict[str, Any], workspace: "Folder") -> None:
    for name, own in _by_variable(scores, workspace).items():
        without = {f"without {field}": row for field, row in own.get("without", {}).items()}
        _print_table(f"{name.capitalize()}, for comparison:", own["peers"] | without)


def _print_folds(scores: dict[str, Any], workspace: "Folder") -> None:
    for name, own in _by_variable(scores, workspace).items():
        folds = {f"fold {fold}": row for fold, row in own["by_fold"].items()}
        heading = _heading(name, own, scores["synthetic"], bool(scores["simulated_fields"]))
        _print_table(heading, _own_rows(scores["model"], own) | folds)


def _by_variable(scores: dict[str, Any], workspace: "Folder") -> dict[str, dict[str, Any]]:
    first, *others = (variable.name for variable in workspace.config.variables)
    return {first: scores} | {name: scores[name] for name in others if name in scores}


def _heading(variable: str, own: dict[str, Any], synthetic: bool, simulated: bool) -> str:
    held_out = f"{own['floats']} held-out {'synthetic ' * synthetic}{own['held_out']}"
    fields = ", with SIMULATED gridded fields" * (simulated and not synthetic)
    return f"{variable.capitalize()}, on {own['profiles']:,} profiles of {held_out}{fields}:"


def _own_rows(model: str, own: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {model: own, "standard error": {key: own[f"{key}_se"] for key in COLUMNS}}


def _print_table(heading: str, rows: dict[str, dict[str, Any]]) -> None:
    width = max(LABEL_WIDTH, *map(len, rows))
    print(heading)
    print(" " * width + "".join(f"{title:>16}" for title in COLUMNS.values()))
    for label, row in rows.items():
        if row["mse"] is not None:
            print(label.ljust(width) + "".join(f"{row[key]:#16.3g}" for key in COLUMNS))
    print(flush=True)
