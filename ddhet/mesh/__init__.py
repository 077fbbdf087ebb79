"""Control volumes as a graph, and where to put their nodes. Lengths are in cm."""
