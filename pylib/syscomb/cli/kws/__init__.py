"""Commands for keyword search."""
