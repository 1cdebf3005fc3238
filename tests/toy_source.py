"""A new source in one file. `PROVIDERS.append(elsewhere)` registers it."""

from syscomb.hypotheses.sources import Role, Source


def elsewhere(layout):
    """Word-aligned lattices that something outside the recipe has made."""
    return [Source("toy", Role.SYSTEM, "elsewhere/{set}")]
