"""Models of demand: Markov chains and their fitting. No I/O."""
