"""SCAPS's definitions (.def) and settings files (.scaps), as the tables of a ddhet device."""
