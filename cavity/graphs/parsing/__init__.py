"""The steps from the text of a file to edges and to values on nodes. `cavity.graphs.readers` is the way in."""
