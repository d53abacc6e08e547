"""The Bayesian centroid moment tensor of Hallo, Asano and Gallovič (2017)."""

from srcxr.inversion.cmt.invert import invert_cmt

__all__ = ["invert_cmt"]
