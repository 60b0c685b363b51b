"""Population dynamics: the law of the messages as a large sample, which is iterated and measured."""
