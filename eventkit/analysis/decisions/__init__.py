"""Several designs of a system side by side: on the same randomness, and with the differences between them."""
