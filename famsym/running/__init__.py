"""Getting work done: tasks, checkpoints, compiled kernels, random numbers, and the limits of the machine."""
