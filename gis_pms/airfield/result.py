"""What every step returns. The store and the map are loaded only when they are asked for."""

import html
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gis_pms.errors import InputError, suggestion
from gis_pms.results.account import Account, shown

if TYPE_CHECKING:
    import folium

    from gis_pms.store.geopackage import Store


@dataclass(frozen=True, repr=False)
class Result(Account):
    """A step's outcome. In a notebook it displays as text and tables."""

    store: Path | None = None

    def layer(self, name: str) -> pd.DataFrame:
        """A layer of the store as it is now: a GeoDataFrame, if it has shapes."""
        store = self._opened()
        names = store.own_layers()
        if name not in names:
            raise InputError(f"{store.path}: no layer '{name}'. {suggestion(name, names)}")
        return store.read(name)

    def map(self) -> "folium.Map":
        """The web map of all that the store holds."""
        from gis_pms.airfield.publishing import contents_of
        from gis_pms.publish.webmap.pages import web_map

        return web_map(contents_of(self._opened().path))

    def _opened(self) -> "Store":
        from gis_pms.store.geopackage import Store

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
