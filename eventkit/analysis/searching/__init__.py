"""The search for the best design that meets some requirements, over whole numbers and rates."""
