"""Descriptions of a source: tensors, slip-rate functions, slip splines and rupture fronts."""
