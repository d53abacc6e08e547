"""A TOML study turned into library calls."""
