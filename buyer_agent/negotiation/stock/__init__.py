"""A buyer that holds stock: what its order rule costs it, and the search for the best rule."""
