"""The command `validate`, which compares famsym's methods with each other, and the `Verdict` that `check` shares."""
