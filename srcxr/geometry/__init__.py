"""Frames, stations, velocity models and faults."""
