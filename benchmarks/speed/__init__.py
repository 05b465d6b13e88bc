"""Time and memory beside DoubleML and EconML. Run `python -m benchmarks.speed`."""
