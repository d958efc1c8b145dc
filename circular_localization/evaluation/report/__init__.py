"""The HTML report of `replay` and `calibrate`: one file that needs no network."""
