"""Sequential Monte Carlo with adaptive stages, which also gives the evidence."""
