"""A device on the ranks. `choice.rig_for` hides whether it is a stack or a plane."""
