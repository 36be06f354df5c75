"""Where fits and projections run: here, in worker processes, or on a cluster."""
