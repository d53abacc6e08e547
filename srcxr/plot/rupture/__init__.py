"""The figures of a kinematic rupture."""
