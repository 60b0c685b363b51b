"""Exact power series: their arithmetic, and turning them into numbers."""
