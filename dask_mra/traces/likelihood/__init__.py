"""The E-step for traces: a Markov chain draws the events, which may overlap."""
