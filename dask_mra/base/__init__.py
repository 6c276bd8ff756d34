"""What every layer needs: the error and the warning, checks of settings, compilation, the version."""
