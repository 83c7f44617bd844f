"""What was measured: traces, their units and spikes, and how they fit a case."""
