"""Long checks, one program each, which `make sweep` runs as `python -m sweeps.NAME`."""
