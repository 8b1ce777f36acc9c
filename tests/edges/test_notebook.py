from xml.etree import ElementTree

import gpecore as gp


def test_things_show_as_tables():
    eq = gp.Equation(1, [[2, 1], [1, 3]], terms=[gp.Potential(lambda x: 0.1 * x)])
    ground = gp.ground_state(eq)
    for thing, words in [
        (eq, "Potential(f=<lambda>)"),
        (ground.basis, "Hermite(n="),
        (ground.state, "masses"),
        (ground, f"{ground.energy:.12g}"),
        (gp.evolve(eq, ground, 0.1, tol=1e-4), "last energy"),
        (gp.evolve(eq, ground, 0.0, save_at=[]), "0 steps"),
        (gp.bogoliubov(eq, ground, 2), "all are stable"),
        (gp.ensemble(eq, ground, 0.1, 2, rng=0), "2.0 ± 0.0"),
    ]:
        assert words in "".join(ElementTree.fromstring(thing._repr_html_()).itertext())
