"""What a computation hands back: estimates, tables, plots, and the JSON form that loads again."""
