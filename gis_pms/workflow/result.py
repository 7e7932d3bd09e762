"""What every step returns."""

import html
import math
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gis_pms.errors import InputError, suggestion
from gis_pms.store.geopackage import Store

if TYPE_CHECKING:
    import folium


@dataclass(frozen=True, repr=False)
class Result:
    """A step's outcome. In a notebook it displays as text and tables."""

    headline: str
    """The answer, in a few sentences."""
    summary: dict[str, Any]
    """What `--json` prints."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """What the command prints as tables, by title. These are for reading: use `summary` and
    `layer` in programs."""
    store: Path | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "summary", plain({"notes": []} | self.summary))

    @property
    def notes(self) -> list[str]:
        """What was assumed, and what to be careful of."""
        return self.summary["notes"]

    def layer(self, name: str) -> pd.DataFrame:
        """A layer of the store as it is now: a GeoDataFrame, if it has shapes."""
        store = self._opened()
        names = store.own_layers()
        if name not in names:
            raise InputError(f"{store.path}: no layer '{name}'. {suggestion(name, names)}")
        return store.read(name)

    def map(self) -> "folium.Map":
        """The web map of all that the store holds."""
        from gis_pms.publish.webmap import web_map
        from gis_pms.workflow.publishing import contents_of

        return web_map(contents_of(self._opened().path))

    def _opened(self) -> Store:
        if self.store is None:
            raise InputError("This result has no store, so it has no layers and no map.")
        return Store.open(self.store)

    def __repr__(self) -> str:
        return self.headline

    def _repr_html_(self) -> str:
        parts = [f"<p>{html.escape(line)}</p>" for line in self.headline.splitlines()]
        for title, table in self.tables.items():
            rows = table.to_html(index=False, na_rep="", float_format=shown, max_rows=60)
            parts += [f"<h4>{html.escape(title)}</h4>", rows]
        parts += [f"<p><small>{html.escape(note)}</small></p>" for note in self.notes]
        # The classes keep Jupyter from reading what lies between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def shown(value: Any) -> str:
    """A table's cell, with no more digits than a reader needs."""
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return value.isoformat()[:10] if isinstance(value, date) else str(value)


def plain(value: Any) -> Any:
    """The value in JSON's own types. A number that is not finite becomes None."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if pd.isna(value) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return shown(value) if isinstance(value, Path | date) else value
