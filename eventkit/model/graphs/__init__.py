"""Graphs: edge lists in files, and rates that are sums over neighbours."""
