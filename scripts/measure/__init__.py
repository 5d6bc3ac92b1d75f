"""The measuring tools behind scripts/bench and scripts/mutation-score."""
