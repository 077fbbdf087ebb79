"""Continuation in light and bias, and the studies that are built on it."""
