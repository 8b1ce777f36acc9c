"""A term's profile on a round basis, which refuses to be anything but round."""

from dataclasses import dataclass

from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis
from gpecore._space.roundness import POINTS, OnRadius

# A profile that moves gets a glance in every round of steps: at this many nodes, and points in all.
GLANCED_NODES = 128
GLANCED_POINTS = 1024


def symmetry_broken(culprit: object, basis: Basis, detail: str = "") -> ValueError:
    name = "spherical" if modes_of(basis.axes[0]).dim == 3 else "axial"
    return ValueError(
        f"{culprit} breaks the {name} symmetry of a Radial axis{': ' * bool(detail)}{detail}. "
        "Use Cartesian axes, as state.in_cartesian() gives"
    )


@dataclass(frozen=True, eq=False)
class RoundProfile(OnRadius):
    """`term` is named in the refusal."""

    term: object
    basis: Basis

    def check(self, *time: float, closely: bool = True) -> None:
        lines = [axis.nodes for axis in self.basis.axes]
        if not closely:
            count = GLANCED_NODES ** (1 / len(lines))
            strides = [1 + int(len(line) / count) for line in lines]
            lines = [x[hash(time) % step :: step] for x, step in zip(lines, strides, strict=True)]
        top_energy = max(modes_of(axis).extent.wavenumber for axis in self.basis.axes) ** 2
        points = POINTS if closely else GLANCED_POINTS
        if found := self.asymmetry(lines, top_energy, *time, points=points):
            when = "".join(f"at t = {t:g} " for t in time)
            raise symmetry_broken(self.term, self.basis, when + found)
