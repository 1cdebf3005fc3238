"""The work of the stages that needs the whole experiment."""
