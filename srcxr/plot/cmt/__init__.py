"""Figures of moment tensors, sequences and stress."""
