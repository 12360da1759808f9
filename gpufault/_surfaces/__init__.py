"""Fault surfaces after Machado (2008): sample, fit a graph, cut it, and mesh each part."""
