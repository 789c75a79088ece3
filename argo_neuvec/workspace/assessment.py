"""A model's assessment as files in its folder: scores.json and report.html."""

from pathlib import Path

from argo_neuvec.evaluation.assessment import Assessment, PeerSource
from argo_neuvec.evaluation.scores import Scores
from argo_neuvec.files import write_json
from argo_neuvec.integrity import sealing
from argo_neuvec.plotting.pages.report import learned_figure, write_report


def write_assessment(assessment: Assessment, folder: Path, peers: PeerSource | None) -> Scores:
    """The caller holds the workspace's lock."""
    learned = learned_figure(assessment.learned(), assessment.observations.region)  # it waits for no peer
    results = assessment.results(peers)
    scores = results.scores()
    with sealing(folder, "scores.json", "report.html"):
        write_report(folder / "report.html", results, learned)
        write_json(folder / "scores.json", scores)
    return scores
