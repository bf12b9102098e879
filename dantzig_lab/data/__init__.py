"""Where X and y come from: generators, readers and standardising."""
