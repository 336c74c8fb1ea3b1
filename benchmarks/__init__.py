"""eegjax against PyTorch, SciPy and MNE. Run `python -m benchmarks --out FILE.json`."""
