"""Linear model predictive control. Start reading at `controller`."""
