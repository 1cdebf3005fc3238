"""Keyword search: index, search, normalise and fuse."""
