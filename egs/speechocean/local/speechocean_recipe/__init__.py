"""The Python of the speechocean762 recipe."""
