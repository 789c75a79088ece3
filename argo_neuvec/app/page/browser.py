"""The HTML around a page, and calls from the server to the functions in browser.js."""

from pathlib import Path

import panel as pn
from bokeh import models
from bokeh.document import Document
from bokeh.events import ConnectionLost, DocumentReady
from panel.io.resources import LOCAL_DIST

FOLDER = Path(__file__).parent
FUNCTIONS = ("address", "heartbeat", "reload", "reveal")
TEMPLATE = """{% block postamble %}
<meta name="viewport" content="width=device-width, initial-scale=1">
<script>{{ script }}</script>
{% endblock %}"""
SCRIPT = (FOLDER / "browser.js").read_text("utf-8")

pn.config.raw_css.append((FOLDER / "style.css").read_text("utf-8"))


def prepare(document: Document) -> None:
    """Make a page fit a phone, and need nothing from outside the machine."""
    document.template = TEMPLATE
    document.template_variables["script"] = SCRIPT
    # Panel sets this as it renders the HTML. A session that a slow or returning browser makes anew from its
    # socket has no such step, and would send the browser to a CDN for its styles.
    document.template_variables["dist_url"] = LOCAL_DIST
    document.template_variables["app_favicon"] = "data:,"  # Panel's own is not found under a prefix
    # Bokeh would reconnect to a session that a restarted server does not have.
    document.config.update(reconnect_session=False, notify_connection_status=False)


class Browser:
    """`model` must be on the page. It is invisible."""

    def __init__(self, document: Document) -> None:
        # Were these widgets, each call would lay the whole page out again.
        self._calls = {name: models.ColumnDataSource(tags=[0]) for name in FUNCTIONS}
        self.model = models.Div(visible=False, tags=list(self._calls.values()))
        for name, call in self._calls.items():
            code = f"const [count, ...given] = call.tags; if (count) ocean.{name}(...given)"
            run = models.CustomJS(args={"call": call}, code=code)
            call.js_on_change("tags", run)
            document.js_on_event(DocumentReady, run)  # for a call that was made as the page was built
        document.js_on_event(DocumentReady, models.CustomJS(code="ocean.spareLayouts()"))
        document.js_on_event(ConnectionLost, models.CustomJS(code="ocean.connectionLost()"))

    def call(self, function: str, *arguments: str) -> None:
        call = self._calls[function]
        call.tags = [call.tags[0] + 1, *arguments]
