"""netCDF-4 files of states, results and checkpoints. docs/files.md describes the format."""
