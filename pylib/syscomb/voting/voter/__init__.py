"""The learnt voter."""
