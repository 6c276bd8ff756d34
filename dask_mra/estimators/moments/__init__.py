"""The measured moments, centred and narrowed, and those that a signal predicts."""
