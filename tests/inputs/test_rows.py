import numpy as np
import pandas as pd
import pytest

from bayesdis.errors import InputError
from bayesdis.inputs.rows import LONG, select


@pytest.mark.parametrize("size", [100, LONG])
def test_a_stratum_has_the_same_rows_in_a_short_table_and_an_indexed_one(size):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"area": random.choice(["a", "b"], size), "year": random.choice([2001, 2002], size)})
    frame = frame.assign(_file="t.csv").set_axis(np.arange(size)[::-1])
    pd.testing.assert_frame_equal(select(frame, {"area": "b", "sex": "male"}), frame.query("area == 'b'"))
    both = select(frame, {"year": 2002.0, "area": "a"})
    pd.testing.assert_frame_equal(both, frame.query("area == 'a' and year == 2002"))
    with pytest.raises(InputError, match="Its values of year are"):
        select(frame, {"area": "a", "year": 2003})
