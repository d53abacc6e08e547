"""What the inversions of static offsets share: bounds, weighted data and hypocentre priors."""
