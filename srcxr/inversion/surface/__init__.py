"""Slip on a fixed or curved fault from static offsets (Dutta's thesis, chapters 3 and 4)."""
