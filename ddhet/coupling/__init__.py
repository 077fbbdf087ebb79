"""The root's iteration on interface vectors: relaxation, its rules for θ, and the Gummel loop."""
