"""A device on the ranks. `rig.rig_for` hides whether it is a stack or a plane."""
