"""What systems and stages propose for an utterance, in whatever form they give it."""
