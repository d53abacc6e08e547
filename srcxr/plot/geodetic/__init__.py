"""Figures of static offsets, of the faults that they give, and of stress."""
