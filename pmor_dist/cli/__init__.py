"""The pmor-dist command."""
