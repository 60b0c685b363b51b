"""Bootstrap percolation on the Bethe lattice: the fixed points P and D, and the roots that give them."""
