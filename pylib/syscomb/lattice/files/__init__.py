"""Lattices in files: tables, decode directories and sausages."""
