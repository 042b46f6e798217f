"""What every layer uses: errors, units, settings, text files, the Earth and array types."""
