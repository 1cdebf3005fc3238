"""One pool of all systems' word sequences, which every scorer scores."""
