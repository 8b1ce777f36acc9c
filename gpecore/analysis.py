"""What to measure on a state: its flow, its spectra, its vortices, and what a camera sees.

Each function takes a state on any basis, or a result that holds one.
"""

from gpecore._analysis.camera import ColumnDensity, column_density
from gpecore._analysis.coherence import Condensate, condensate
from gpecore._analysis.kinetic import KineticParts, current, kinetic_parts, kinetic_spectrum
from gpecore._analysis.tracks import VortexTrack, track_vortices
from gpecore._analysis.vortex_lines import VortexLine, vortex_lines

__all__ = [
    "ColumnDensity", "Condensate", "KineticParts", "VortexLine", "VortexTrack", "column_density",
    "condensate", "current", "kinetic_parts", "kinetic_spectrum", "track_vortices", "vortex_lines",
]  # fmt: skip
