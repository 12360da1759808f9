"""The public functions: each runs a method's plan where the data is."""
