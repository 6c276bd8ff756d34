"""General tests of a final answer against the data. Each has a least effect that matters."""
