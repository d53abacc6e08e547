"""Whether intervals hold the truth: inversions of made-up earthquakes at real stations."""
