"""Engines that run forward and watch every move."""
