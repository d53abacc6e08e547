"""Trans-dimensional kinematic rupture inversion, after Hallo and Gallovič (2020)."""
