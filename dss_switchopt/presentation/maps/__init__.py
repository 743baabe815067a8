"""The feeder on a map: as plain geometry, as a plotly figure, and for a GIS."""
