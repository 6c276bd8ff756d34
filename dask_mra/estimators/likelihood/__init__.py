"""Maximum likelihood over shifts and scales, by accelerated EM."""
