import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import layouts
from tests.support.saved import ABP, FV, T, read, save, table


@pytest.mark.parametrize(
    ("header", "usual", "odd"),
    [
        ("time,fv,abp", "{t},{v},{a}", "{t},{v},55,{a}"),
        ("time,fv,abp", "{t},{v},{a}", "7,{t},{v},{a}"),
        ("time,hr,fv,abp", "{t},140,{v},{a}", "{t},{v},{a}"),
        ("time,fv,phase,abp", "{t},{v},rest,{a}", "{t},{v},{a}"),
        ("fv,abp,time", "{v},{a},{t}", "{v},55,{a},{t}"),
        ("time,phase,fv,abp,note", "{t},rest,{v},{a},", "{t},up, slowly,{v},{a},"),
    ],
)
@pytest.mark.parametrize("from_s", [1, 9])
def test_rows_whose_cells_have_moved_are_left_out_and_counted(tmp_path, header, usual, odd, from_s):
    text = table(header, lambda t, a, v: (usual if t < from_s else odd).format(t=t, a=a, v=v))
    recording, channels = read(save(tmp_path, text))
    np.testing.assert_allclose(channels["abp"], (T, np.where(from_s > T, ABP, np.nan)), atol=1e-6)
    assert f"left out: {1200 - 100 * from_s}." in recording.notes[-1]


@pytest.mark.parametrize("later", ["{t},{a},{v}", "{t},{a},{v},1,0"])
def test_a_last_column_that_ends_or_begins_costs_no_other(tmp_path, later):
    text = table("time,abp,fv,x", lambda t, a, v: ("{t},{a},{v},1" if t < 8 else later).format(t=t, a=a, v=v))
    np.testing.assert_array_equal(read(save(tmp_path, text))[1]["fv_left"][1], FV)


def test_decimal_commas_between_spaces_are_not_taken_for_grouped_thousands(tmp_path):
    text = table("100 samples/sec\nfv abp", lambda t, a, v: f"{v:.2f} {a + 100:.2f}".replace(".", ","))
    np.testing.assert_array_equal(read(save(tmp_path, text))[1]["fv_left"][1], FV)


@settings(max_examples=40)
@given(st.randoms(use_true_random=True))
def test_any_layout_is_read_rightly_or_the_cause_is_named(tmp_path_factory, random):
    outcome = layouts.outcome(tmp_path_factory.getbasetemp(), *layouts.random_layout(random))
    assert outcome in (layouts.CLEAN, layouts.REFUSED, layouts.LEFT_OUT)
