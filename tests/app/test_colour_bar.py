import re

import cmocean
import numpy as np
import pytest

from argo_neuvec.app.drawing.colour_bar import as_html
from argo_neuvec.app.drawing.shading import Shading


@pytest.mark.parametrize(("low", "high"), [(0, 0.14), (-3, 3), (11, 14.5), (1489.2, 1490.3), (0, 2.5e10)])
def test_each_label_stands_at_its_own_value(low, high):
    html = as_html(Shading("", np.array([low]), cmocean.cm.thermal, low, high))
    percents, labels = np.array(re.findall(r'left: ([-\d.]+)%">([^<]+)<', html), float).T
    assert len(labels) >= 3 and percents.min() >= 0 and percents.max() <= 100
    np.testing.assert_allclose(labels, low + percents / 100 * (high - low), atol=(high - low) / 1000, rtol=0)


@pytest.mark.parametrize(
    ("field", "ends"), [([0, 1, np.nan], []), ([-1, 1], ["below"]), ([-1, 2], ["below", "above"])]
)
def test_an_end_has_an_arrowhead_only_while_the_field_passes_it(field, ends):
    html = as_html(Shading("", np.array(field), cmocean.cm.thermal, 0, 1))
    assert re.findall(r'<i class="(\w+)"', html) == ends
