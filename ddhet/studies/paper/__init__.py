"""The numerical study of the paper that ddhet implements, and what that study leaves open."""
