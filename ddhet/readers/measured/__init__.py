"""Curves from a laboratory or another program."""
