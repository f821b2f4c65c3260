"""The parts of a channel: propagation, neighbours, and the faults of both ends."""
