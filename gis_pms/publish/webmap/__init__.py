"""The web map, as Folium pages that need no network."""
