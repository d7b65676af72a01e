"""The figures of the performance page. Run `python -m benchmarks.performance` on an idle machine."""
