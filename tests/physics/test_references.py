"""The values that other tests quote are those that independent programs make."""

from decimal import Decimal

import pytest

from tests import references
from tests.common import ROOT

CHECKED = [maker for maker in references.MAKERS if maker is not references.droplets]


@pytest.mark.slow
@pytest.mark.parametrize("maker", CHECKED, ids=lambda maker: maker.__name__)
def test_a_quoted_value_is_made_afresh(maker):
    text = (ROOT / "tests" / references.MAKERS[maker]).read_text("utf-8")
    for quoted, value in maker():
        assert quoted in text
        last_digit = 10.0 ** Decimal(quoted).as_tuple().exponent
        assert value == pytest.approx(float(quoted), abs=last_digit, rel=3e-11)
