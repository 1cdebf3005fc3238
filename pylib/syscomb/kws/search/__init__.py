"""From keywords to queries, and from an index to hits."""
