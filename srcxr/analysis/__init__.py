"""Lazy reductions of a posterior, and the analyses built on them."""
