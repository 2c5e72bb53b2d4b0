"""The greedy frequency loop at one parameter point."""
