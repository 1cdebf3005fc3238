"""Hits for people to read: tables and a page."""
