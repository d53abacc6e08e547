"""Finite-fault models in the formats that other programs use."""
