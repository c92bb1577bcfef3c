"""What docs/validation.md says of other people's lifetimes."""

import pytest

from adhesion import fit
from tests.real_lifetimes import ONE_RATE, fit_sickle_cells, platelets


@pytest.mark.long
def test_a_spread_describes_the_sickle_cells_and_one_rate_does_not(public):
    assert fit_sickle_cells("a spread").check_miss <= 0.04 < fit_sickle_cells("one rate").check_miss


@pytest.mark.long
def test_priming_makes_no_clear_difference_to_the_platelets(public):
    result = fit(ONE_RATE, platelets(), free="spread.d", separate="d")
    assert result.status == "good" and result.ratio_lower < 1 < result.ratio_upper
