"""Laboratory units: `Experiment` makes an equation from them, and converts its results back."""

from gpecore._edges.species import MAGNETIC_MOMENTS, SPECIES
from gpecore._edges.units import Experiment, Spinor

__all__ = ["MAGNETIC_MOMENTS", "SPECIES", "Experiment", "Spinor"]
