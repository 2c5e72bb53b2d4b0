"""Models that the package assembles itself."""
