"""Atomic files and their record for receipts, text, tables, our containers, XML and YAML."""
