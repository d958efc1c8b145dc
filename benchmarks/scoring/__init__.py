"""The scorecard measures in `parts`, and the other modules run, keep and show the figures."""
