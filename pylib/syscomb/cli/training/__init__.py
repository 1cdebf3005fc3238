"""Commands that make complementary systems."""
