"""The parts of the load benchmark: its chargers, and the servers that they are set against."""
