"""The Mboshi recipe: its corpus, keyword task, results and tables."""
