"""Making recognisers, one subpackage for each method."""
