"""The method against known answers, a plain reading of its steps, and hand arithmetic."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gis_pms.distress.catalogue import DISTRESSES
from gis_pms.distress.deducts import shipped_curves
from gis_pms.distress.scoring import roll_up, score, units_needed

CURVES = shipped_curves()


def pci_of(rows, material="asphalt"):
    """Of one unit of 100 m2 or slabs, between two sound ones."""
    units = pd.DataFrame({"material": [material] * 3, "area_m2": 100.0, "slabs": 100})
    found = pd.DataFrame(rows, columns=["code", "severity", "quantity"]).assign(unit=1)
    first, own, last = score(units, found, CURVES).units["pci"]
    assert first == last == 100
    return own


def test_known_answers():
    assert pci_of([]) == 100
    assert pci_of([(41, "M", 2), (48, "L", 3 / 0.3048), (57, "L", 100)]) == pytest.approx(
        53.4, abs=0.05
    )
    slabs = [(62, "M", 10), (63, "L", 20), (65, "H", np.nan), (74, "M", 15), (73, None, 5)]
    assert pci_of(slabs, "concrete") == pytest.approx(62.1, abs=0.05)


def by_the_steps(densities, concrete):
    def counted(own):
        present = sorted(own)
        for raised in product([False, True], repeat=len(present) - 1):
            moved = dict(own)
            for low, high, up in zip(present, present[1:], raised, strict=False):
                if up:
                    moved[high] += moved.pop(low)
            yield moved

    def pci(deducts):
        deducts = sorted(deducts, reverse=True)
        if sum(d > 5 for d in deducts) <= 1:
            return max(100 - sum(deducts), 0)
        m = min(1 + 9 / 95 * (100 - deducts[0]), 10)
        kept = deducts[: int(m)] + [d * (m % 1) for d in deducts[int(m) : int(m) + 1]]
        corrected = []
        for q in range(sum(d > 5 for d in kept), 0, -1):
            corrected.append(float(CURVES.corrected(np.array(concrete), q, np.array(sum(kept)))))
            kept[q - 1] = 5
        return max(100 - max(corrected), 0)

    return max(
        pci(
            float(CURVES.deduct(np.array(code), np.array(level), np.array(density)))
            for code, own in zip(densities, reading, strict=True)
            for level, density in own.items()
        )
        for reading in product(*map(counted, densities.values()))
    )


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.data(), st.sampled_from(["asphalt", "concrete"]))
def test_any_unit_in_any_order_scores_as_the_steps_say(data, material):
    codes = [c for c, d in DISTRESSES.items() if d.material == material and c != 65]
    codes = data.draw(st.lists(st.sampled_from(codes), min_size=1, max_size=4, unique=True))
    finding = st.tuples(st.sampled_from(codes), st.sampled_from("LMH"), st.floats(0.01, 30))
    rows, densities = data.draw(st.lists(finding, min_size=1, max_size=9)), {}
    for code, severity, quantity in rows:
        own, kind = densities.setdefault(code, {}), DISTRESSES[code]
        level = "LMH".index(severity) * kind.has_severity
        own[level] = own.get(level, 0) + quantity * (0.3048 if kind.measure == "m" else 1)
    found = pci_of(rows, material)
    assert 0 <= found <= 100
    assert found == pytest.approx(by_the_steps(densities, material == "concrete"), abs=1e-6)
    assert found == pci_of(data.draw(st.permutations(rows)), material)


def test_an_additional_unit_counts_only_for_its_own_area():
    units = pd.DataFrame({"pci": [80.0, 90, 20], "sample_type": ["random", None, "additional"]})
    units = units.assign(facility_id="A", date=None, material="asphalt", area_m2=500.0)
    units = units.assign(load_deduct=[0, 0, 80], climate_deduct=[20, 10, 0], other_deduct=0)
    (row,) = roll_up(units, pd.Series({"A": 5000.0})).itertuples()
    assert row.pci == 0.9 * 85 + 0.1 * 20
    assert row.std_error == pytest.approx(0.9 * 5 * (7 / 9) ** 0.5, abs=0.01)
    assert (row.units_sampled, row.units_needed, row.enough_sampled) == (2, 6, False)
    assert row.load_share == pytest.approx(8 / (8 + 13.5), abs=0.001)
    assert not row.load_damaged


def test_the_size_of_a_sample():
    assert units_needed(np.array([3.0, 47, 1000]), np.array(10.0)).tolist() == [3, 13, 16]
