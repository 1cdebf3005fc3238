"""Stage 0's checks of a config's inputs."""
