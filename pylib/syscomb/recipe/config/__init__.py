"""Reading, writing and discovering configs."""
