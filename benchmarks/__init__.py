"""Each module makes the figures of one page of docs/. Run one as `python -m benchmarks.NAME`."""
