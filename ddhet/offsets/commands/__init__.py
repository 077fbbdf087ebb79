"""`ddhet offset run` and `ddhet offset analyse`."""
