"""One parameter point: rational fits in frequency."""
