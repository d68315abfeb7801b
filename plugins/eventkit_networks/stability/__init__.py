"""Proofs that a network has no long run. One that passes may still grow without bound, which its runs must show."""

from eventkit_networks.stability.verdict import instability

__all__ = ["instability"]
