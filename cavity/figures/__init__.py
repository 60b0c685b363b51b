"""The data figures of the paper."""
