"""Laboratory units: `Experiment` makes an equation from them, and converts its results back."""

from gpecore._edges.units import SPECIES, Experiment

__all__ = ["SPECIES", "Experiment"]
