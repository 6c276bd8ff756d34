"""The likelihood of a continuous recording: a train of pulses, which may overlap, in stationary noise."""
