"""The comparison with the paper, as `paper.json` and as a page."""
