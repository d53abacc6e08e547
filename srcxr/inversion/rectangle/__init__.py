"""One rectangle of uniform slip from static offsets (Dutta's thesis, chapter 2)."""
