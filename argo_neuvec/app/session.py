"""What a browser gets when it connects: the maps, the report, or word of what to run first."""

from functools import cache
from html import escape
from pathlib import Path

import panel as pn
from bokeh import models
from bokeh.document import Document
from bokeh.events import DocumentReady
from panel.io.resources import LOCAL_DIST

from argo_neuvec.app import labels, lane
from argo_neuvec.app.atlas import Atlas, Library
from argo_neuvec.app.page import Page
from argo_neuvec.app.view import View
from argo_neuvec.errors import UserError

LOOK_FOR_NEWS_MS = 5000
TITLE = "argo-neuvec"

pn.config.raw_css.append(Path(__file__).with_name("style.css").read_text("utf-8"))

library = cache(Library)


def open_session(path: str | Path) -> pn.viewable.Viewable:
    """The page for the browser that is connecting now."""
    document = pn.state.curdoc
    assert document is not None
    # Panel sets this as it renders the HTML. A session that a slow or returning browser makes anew from its
    # socket has no such step, and would send the browser to a CDN for its styles.
    document.template_variables["dist_url"] = LOCAL_DIST
    document.template_variables["app_favicon"] = "data:,"  # Panel's own is not found under a prefix
    query = {name: values[-1].decode(errors="replace") for name, values in pn.state.session_args.items()}
    try:
        shelf = library(Path(path))
    except UserError as error:
        return _html(labels.nothing_to_show(str(error)))
    if query.get("page") == "report":
        return _report(shelf)
    return Session(document, shelf, query).panel


class Session:
    """Keeps a page on the model that is published now."""

    def __init__(self, document: Document, library: Library, query: dict[str, str]) -> None:
        self._library, self._page, self._troubled = library, None, False
        self._lane = lane.Lane(document, lane.UPKEEP, self._trouble)
        self._reload = models.Div(visible=False)
        self._reload.js_on_change("tags", models.CustomJS(code="location.reload()"))
        self._empty = _html("")
        try:
            atlas = library.latest or library.current()
            self._page = Page(document, atlas, *View.from_query(query, atlas))
        except UserError as error:
            self._trouble(str(error))
        content = self._page.panel if self._page else self._empty
        self.panel = pn.Column(content, self._reload, sizing_mode="stretch_width")
        document.on_event(
            DocumentReady, lambda _: document.add_periodic_callback(self._look, LOOK_FOR_NEWS_MS)
        )

    def _look(self) -> None:
        self._lane.submit(self._library.current, self._follow)

    def _follow(self, atlas: Atlas) -> None:
        if self._page is None or _outline(self._page.atlas) != _outline(atlas):
            self._reload.tags = [*self._reload.tags, "again"]
            return
        if self._troubled:
            self._troubled = False
            self._page.warn("")
        if atlas is not self._page.atlas:
            self._page.follow(atlas)

    def _trouble(self, reason: str) -> None:
        self._troubled = True
        if self._page:
            self._page.warn(f"These maps are from the last model that could be loaded. {reason}")
        else:
            self._empty.object = labels.nothing_to_show(reason)


def _outline(atlas: Atlas) -> tuple:
    """What a page is built around, and cannot change in place."""
    return atlas.region, atlas.variable, atlas.shallowest, atlas.deepest


def _report(library: Library) -> pn.pane.HTML:
    """Through the session, not a route of its own, so that it is there under `panel serve` too."""
    folder = library.workspace.shelf.current()
    if folder is None or not (folder / "report.html").is_file():
        return _html(labels.notice("There is no report yet. Run argo-neuvec evaluate on the workspace."))
    report = escape((folder / "report.html").read_text("utf-8", "replace"))
    return _html(f'<iframe class="report" title="Report" sandbox srcdoc="{report}"></iframe>')


def _html(text: str) -> pn.pane.HTML:
    return pn.pane.HTML(text, sizing_mode="stretch_width", margin=0)
