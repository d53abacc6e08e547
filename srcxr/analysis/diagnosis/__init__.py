"""What a run's residuals say about its stations and its error model."""
