"""The colours of PCI and of every other scale. QGIS, the web map and the report get them here."""

from dataclasses import asdict, dataclass
from itertools import cycle

from gis_pms.study import Study
from gis_pms.study.actions import DO_NOTHING
from gis_pms.wording import action_label

UNKNOWN_COLOUR, NO_PROJECT_COLOUR = "#e4e7eb", "#cdd3da"
ADVICE_COLOUR = "#6a3d9a"
KIND_COLOURS = {"reconstruction": "#5e2b97", "rehabilitation": "#1f78c1", "preventive": "#e9b44c"}
_PCI_CLASSES = {
    "Good": 86, "Satisfactory": 71, "Fair": 56, "Poor": 41,
    "Very poor": 26, "Serious": 11, "Failed": 0,
}  # fmt: skip
_PALETTES = {
    "standard": ["#1a9641", "#a6d96a", "#ffe14d", "#fd9a44", "#e8322c", "#8f1021", "#5f5f5f"],
    "colour-blind": ["#2166ac", "#92c5de", "#fee8b0", "#fdb863", "#e07014", "#8c4308", "#2b1a0e"],
}
_MAJOR_COLOURS = ["#5e2b97", "#c51b7d", "#1b1f6b", "#7a3b12", "#00695c"]
_MINOR_COLOURS = ["#e69f00", "#56b4e9", "#009e73", "#f0e442", "#cc79a7"]
_HEAT = ["#6a0136", "#d7301f", "#fc8d59", "#fdd49e", "#cfd8dc"]
_CLASSES: dict[str, dict[str, float | str]] = {
    "life": {"20 years or more": 20, "10 to 20": 10, "5 to 10": 5, "2 to 5": 2, "Under 2": 0},
    "share": {"Half or more": 0.5, "20 to 50%": 0.2, "5 to 20%": 0.05, "Under 5%": 1e-6, "None": 0},
    "worth": {"5% or more": 0.05, "2 to 5%": 0.02, "0.5 to 2%": 0.005, "Less": 1e-9, "None": 0},
    "soon": {"After year 10": 11, "Years 6 to 10": 6, "Years 3 to 5": 3, "Year 2": 2, "Year 1": 1},
    "pace": {
        "Much faster": 1.5,
        "Faster": 1.15,
        "As its family": 0.87,
        "Slower": 0.67,
        "Much slower": 0,
    },
    "stage": {"Stage 5 or later": 5, "Stage 4": 4, "Stage 3": 3, "Stage 2": 2, "Stage 1": 1},
    "severity": {"Warning": "warning", "Note": "note"},
    "status": {name.title(): name for name in ("proposed", "committed", "done", "dropped")},
    "link": {"Runway": "runway", "Taxiway": "taxiway", "Apron": "apron"},
    "effect": {
        "Half or more of operations lost": "most operations lost",
        "Some operations lost": "some operations lost",
        "Mean detour of 50 m or more": "long detour",
        "Shorter detour": "short detour",
        "Traffic moves elsewhere": "traffic moves",
        "No traffic": "none",
    },
    "change": {"Added": "added", "Earlier": "earlier", "Later": "later", "Dropped": "dropped"},
    "revision": {
        "Added": "added",
        "Earlier": "earlier",
        "Later": "later",
        "Dropped": "dropped",
        "Another treatment": "treatment",
        "More or less ground": "extent",
    },
}
_SHADES = {
    "soon": _HEAT[::-1],
    "pace": ["#b2182b", "#ef8a62", "#cfd8dc", "#67a9cf", "#2166ac"],
    "stage": ["#7a3b12", "#cc79a7", "#009e73", "#e69f00", "#0b6bcb"],
    "severity": ["#d7301f", "#fdd49e"],
    "status": ["#56b4e9", "#1b1f6b", "#009e73", "#cfd8dc"],
    "link": ["#111111", "#0b6bcb", "#009e73"],
    "effect": [*_HEAT[:4], "#92c5de", _HEAT[4]],
    "change": ["#5e2b97", "#56b4e9", "#e69f00", "#7b8794"],
    "revision": ["#5e2b97", "#1f78c1", "#c77700", "#3e4c59", "#c51b7d", "#00876a"],
}


@dataclass(frozen=True)
class Class:
    label: str
    colour: str
    value: float | str
    """The least number that it holds, or its word."""


@dataclass(frozen=True)
class Scale:
    classes: list[Class]
    """Numbers go from the highest class down."""

    @property
    def graded(self) -> bool:
        return not isinstance(self.classes[0].value, str)

    @property
    def legend(self) -> list[dict[str, float | str]]:
        """The classes, as the web map's scripts take them."""
        return [asdict(each) for each in self.classes]

    def colour(self, number: float) -> str:
        return next((c.colour for c in self.classes if number >= float(c.value)), UNKNOWN_COLOUR)


def major_treatments(study: Study) -> dict[str, bool]:
    """Whether each treatment that the study's planner knows is major work."""
    if study.method == "programme":
        return {each.name: each.major for each in study.plan.treatments}
    return {name: action.major for name, action in study.plan.catalogue.items()}


def scale(name: str, study: Study) -> Scale:
    """The scale that a layer's style or a view of the map names, in the study's palette."""
    palette = _PALETTES[study.publish.palette]
    if name == "pci":
        highs = [100, *(low - 1 for low in _PCI_CLASSES.values())]
        rows = zip(_PCI_CLASSES.items(), highs, palette, strict=False)
        # The classes are of whole PCIs, so 85.5 counts as 86.
        return Scale([Class(f"{n} ({low}-{high})", c, low - 0.5) for (n, low), high, c in rows])
    if name == "action":
        colours = {True: cycle(_MAJOR_COLOURS), False: cycle(_MINOR_COLOURS)}
        major = major_treatments(study)
        work = [Class(action_label(name), next(colours[major[name]]), name) for name in major]
        return Scale([*work, Class("No work", "#cfd8dc", DO_NOTHING)])
    shades = palette if name == "life" else _SHADES.get(name, _HEAT)
    pairs = zip(_CLASSES[name].items(), shades, strict=False)
    return Scale([Class(label, colour, value) for (label, value), colour in pairs])
