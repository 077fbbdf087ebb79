"""A 1D device: the root leads, and the other ranks follow its orders."""
