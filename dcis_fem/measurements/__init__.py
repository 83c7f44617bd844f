"""What was measured: traces, their units, noise and spikes; and which solves and readings a case's data need."""
