"""What the ordinary values of each variable are, and which cells are not among them."""
