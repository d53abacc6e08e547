"""What errors of Green's functions mean for a rupture's records."""
