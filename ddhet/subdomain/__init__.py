"""One material's equations, their Jacobian and their SNES."""
