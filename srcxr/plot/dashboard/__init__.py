"""The live dashboard, built on Panel."""
