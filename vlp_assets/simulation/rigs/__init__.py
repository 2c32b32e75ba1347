"""A receiver on wheels, in a hand or in flight, and what its other sensors read."""
