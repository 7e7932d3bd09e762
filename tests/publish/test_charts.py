"""Axes, labels and shapes, as the report's charts and maps draw them."""

import io
import itertools
import re

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from gis_pms.publish.charts import canvas
from gis_pms.publish.charts.canvas import Labels
from gis_pms.publish.report.maps import DrawnAirport, _path
from gis_pms.wording import rounded_money
from tests.support import drawing


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=4))
def test_an_axis_holds_its_values_between_a_few_distinct_ticks(values):
    axis = canvas.number_axis(values)
    assert (abs(axis.share(values) - 0.5) <= 0.5 + 1e-6).all()
    assert 2 <= len(set(axis.ticks.values())) == len(axis.ticks) <= 8


def test_money_is_rounded_as_a_board_reads_it():
    amounts = (0, 762_330, 999_900, 1e7, 61_498_392, 1e8, 2.5e9)
    words = ["$0", "$762,000", "$1M", "$10M", "$61.5M", "$100M", "$2.5B"]
    assert [rounded_money(amount, "$") for amount in amounts] == words


def test_a_bar_in_a_png_stands_as_high_as_its_value():
    both = canvas.year_axis([2030], 1), canvas.number_axis([0, 10])
    plot = canvas.chart(*both, [], kind="png")
    plot.bars([2030], 0, 4, "#ff0000")
    pixels = np.asarray(Image.open(io.BytesIO(plot.canvas.data)))
    red = (pixels == (255, 0, 0)).all(axis=2).any(axis=1).sum() / 2  # two pixels to a unit
    assert red / (plot.bottom - plot.top) == pytest.approx(0.4, abs=0.01)


def test_labels_keep_within_the_frame_and_off_each_other():
    labels = Labels((0, 0, 200, 100), [(5, 5)])
    placed = [labels.place((5, 5), (60, 20)) for _ in range(20)]
    boxes = [shapely.box(*box) for box in placed if box]
    assert 3 <= len(boxes) < 20
    assert shapely.box(0, 0, 200, 100).covers(boxes).all()
    assert not any(a.intersects(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("ccw", [True, False])
def test_a_block_between_streets_is_not_painted(ccw):
    rings = [shapely.box(*box, ccw=ccw).exterior for box in ((0, 0, 9, 9), (1, 1, 8, 8))]
    runs = re.findall("M(.*?)z", _path(np.array([shapely.Polygon(rings[0], rings[1:])])))
    drawn = [shapely.LinearRing(np.array(run.split(), float).reshape(-1, 2)) for run in runs]
    assert [ring.is_ccw for ring in drawn] == [True, False]


def test_a_turned_map_keeps_its_scale_and_knows_where_north_is():
    boxes = {"south": (0, 0, 40, 1000), "north": (0, 1000, 40, 2000)}
    site = DrawnAirport(drawing(boxes, area_m2=40_000, airport_id="ORD", branch_id="RWY"), "site")
    south, north = shapely.get_coordinates(shapely.centroid(site.shapes)) @ [1, 1j]
    assert site.size[0] > 2 * site.size[1]
    assert (north - south) / site.units_per_m == pytest.approx(-1000j * site.turn, rel=0.03)
