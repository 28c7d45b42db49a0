import math

from fleetrul.data.assembly.extraction import readings_from_bytes
from fleetrul.data.export import csv_text
from tests.tables import MODEL


def test_formulas_are_guarded_and_numbers_are_not():
    row = ["=1+1", "@x", "+a", "-a", " =x", "-5", -5.0, 0.1 + 0.2, None, math.nan, 'a,"b"']
    assert csv_text([row]) == '\'=1+1,\'@x,\'+a,\'-a,\' =x,-5,-5,0.30000000000000004,,,"a,""b"""\n'


def test_any_id_survives_writing_and_reading():
    ids = ("=cmd|x", "'=x", "'quoted'", "<script>", 'é "1", 2; 3', "-7", "#4", "unit", "Total", "z")
    text = csv_text([("unit", "time", "wear"), *((unit, 1.0, 2.5) for unit in ids)])
    assert readings_from_bytes(text.encode(), MODEL).unit_ids == ids
