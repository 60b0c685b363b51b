"""One given graph with one initial condition: belief propagation, exact small clusters, sampling, and ball dynamics."""
