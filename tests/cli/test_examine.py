import json

import pytest

from edge.cli.examine import examine
from edge.cli.options import Format
from edge.errors import InputError


def result(capsys, **options):
    examine(output_format=Format.json, **options)
    return json.loads(capsys.readouterr().out)


def test_the_worse_side_decides_and_an_estimate_needs_a_pressure(capsys):
    found = result(capsys, left="90/40", right="113/23/45,5", cuff="135/72")
    assert [side["flow"] for side in found["sides"].values()] == ["normal", "poor"]
    assert found["screen"] == "abnormal" and found["nicp_low"] < 46 < found["nicp_high"]
    assert "on the right" in found["alerts"][0]["text"] and found["sides"]["right"]["pi"] == 1.978
    alone = result(capsys, left="90/40")
    assert (alone["screen"], alone["nicp"], alone["alerts"]) == ("reassuring", None, [])


def test_a_child_and_a_condition_change_the_result(capsys):
    assert result(capsys, left="104/30/54")["screen"] == "uncertain"
    assert result(capsys, left="104/30/54", child=True)["screen"] == "abnormal"
    assert result(capsys, left="88/-11/47", conditions=["Balloon-pump"])["alerts"] == []


def test_the_table_names_reversed_flow_and_gives_no_number(capsys, caplog):
    examine(left="60/-20/5", right="90/40", cuff="31/30")
    table = " ".join(capsys.readouterr().out.split())
    assert "ALERT (high)" in table and "reversed" in table and "No estimate of ICP" in table
    assert "31/30" in caplog.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "one side or both"),
        ({"left": "90"}, "two or three numbers"),
        ({"left": "a/b"}, "two or three numbers"),
        ({"left": "40/90"}, "must be above the diastolic"),
        ({"right": "90/55/40"}, "SYS/DIA"),
        ({"left": "0.9/0.4"}, "cm/s"),
        ({"left": "nan/40"}, "systolic"),
        ({"left": "90/40", "cuff": "1200/80"}, "--cuff 1200/80: the systolic value must be"),
        ({"left": "90/40", "conditions": ["ecmo"]}, "assisted_circulation"),
    ],
)
def test_a_mistake_is_named(options, words):
    with pytest.raises(InputError, match=words):
        examine(**options)
