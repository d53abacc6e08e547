"""Static offsets: their Dataset, their errors and the half-space that predicts them."""
