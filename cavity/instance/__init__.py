"""One given graph and initial condition: message passing, sampling, accelerated dynamics."""
