"""Population dynamics (Sec. II A of the paper): the distribution of the messages as a large sample."""
