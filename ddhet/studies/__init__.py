"""Each folder here is one measurement whole, and a command of the same name.

The modules beside them are what all share. docs/contributing.md tells how to add one.
"""
