"""The Python API. The commands are a thin shell over it. See docs/usage.md."""
