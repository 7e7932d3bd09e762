"""The GeoPackage that holds a whole project: its schema, safe writes and provenance."""
