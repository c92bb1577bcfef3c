"""A row of totals is left out, and a row that is only called like one is kept."""

import numpy as np
import pytest

from adhesion import DataWarning, tracks, vessels

pytestmark = pytest.mark.filterwarnings("error::adhesion.errors.DataWarning")
VESSEL = "segment,length,u\na,100,30\nb,85,40\nc,20,45\n"
SPOTS = "label,track,time (s),x (um),y (um)\na,1,0,0,5\nb,1,1,30,5\nc,2,0,10,9\nd,2,1,50,9\n"


def saved(folder, text):
    (folder / "data.csv").write_text(text)
    return folder / "data.csv"


@pytest.mark.parametrize("word", ["median", "Mean", "SD", "sem", "average"])
@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("nodes", ["wxyz", "1234"])
def test_a_segment_of_a_network_may_have_any_name(tmp_path, word, place, nodes):
    names, lengths = np.insert(np.array(["a", "b"], dtype=object), place, word), np.insert([100, 200], place, 150)
    rows = [f"{names[k]},{nodes[k]},{nodes[k + 1]},{lengths[k]},5" for k in range(3)]
    network = vessels.read(saved(tmp_path, "\n".join(["segment,from,to,length,flow", *rows])))
    assert network.segment.values.tolist() == names.tolist()


def test_a_segment_of_one_vessel_is_kept_and_named_where_a_summary_would_stand(tmp_path):
    assert vessels.read(saved(tmp_path, VESSEL.replace("b,", "median,"))).length.values.tolist() == [100, 85, 20]
    with pytest.warns(DataWarning, match="kept line 4, 'median', as data"):
        assert vessels.read(saved(tmp_path, VESSEL.replace("c,", "median,"))).length.size == 3


@pytest.mark.parametrize("label", "abcd")
def test_a_spot_may_be_labelled_sd(tmp_path, label):
    assert tracks.read(saved(tmp_path, SPOTS.replace(f"\n{label},", "\nSD,"))).x.size == 4


@pytest.mark.parametrize(
    "rows",
    ["Total,205,", "Sum,205,38", "Mean,68.3,38.3", "median,85,40", "Mean,68,38\nSD,42.5,7.6\nSEM,24.55,4.41", "Mean,,"],
)
def test_summaries_of_a_vessel_are_left_out(tmp_path, rows):
    with pytest.warns(DataWarning, match="rows that sum up the others"):
        assert vessels.read(saved(tmp_path, VESSEL + rows)).length.values.tolist() == [100, 85, 20]


@pytest.mark.parametrize("row", ["Mean,,,17,", "Mean,1.5,0.5,22.5,7", ",Mean,0.5,22.5,7", ",,SD,22,2", "Total,2,,90,"])
def test_summaries_of_spots_are_left_out(tmp_path, row):
    with pytest.warns(DataWarning, match="1 rows that sum up the others"):
        assert tracks.read(saved(tmp_path, SPOTS + row)).x.size == 4
