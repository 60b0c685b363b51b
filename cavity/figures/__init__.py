"""The command `reproduce`: the data figures of the paper, and its printed numbers beside ours."""
