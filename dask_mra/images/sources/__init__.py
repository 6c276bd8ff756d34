"""Images, recorded or simulated."""
