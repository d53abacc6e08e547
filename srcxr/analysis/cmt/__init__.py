"""What moment tensors say: mechanisms, decompositions, fault planes and stress."""
