"""Laboratory units: `Experiment` makes an equation from them, and converts its results back."""

from gpecore._edges.units import MAGNETIC_MOMENTS, SPECIES, Experiment

__all__ = ["MAGNETIC_MOMENTS", "SPECIES", "Experiment"]
