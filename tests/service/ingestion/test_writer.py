from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.ingestion.writer import store
from fleetrul.service.models import ModelCache, store_model
from fleetrul.storage.database import open_database
from fleetrul.storage.readings import Reading, Span, read_page
from tests.services import trained


def submission(values, **options):
    made = Submission("pumps", 1000, **options)
    for time, value in values.items():
        made.add("a", Reading.of(float(time), {"vibration": value}), dated=False)
    return made


def test_a_submission_sees_what_those_before_it_in_the_transaction_appended(database_url):
    first = dict.fromkeys(range(2, 100), 1.0)
    group = [
        submission(first),
        submission({1: 2.0, 2: 1.0}),
        submission({100: 3.0}),
        submission({100: 4.0}, replace=True),
        submission({101: 5.0}),
    ]
    with open_database() as database:
        store_model(database, "pumps", trained("lifetime"))
        outcomes = store(database, ModelCache(1), group)
        with database.reading() as connection:
            stored = read_page(connection, Span(outcomes[0].written.unit.id, 1), 1000)
    counts = [(receipt.accepted, receipt.duplicates) for receipt, *_ in outcomes]
    assert counts == [(98, 0), (1, 1), (1, 0), (1, 0), (1, 0)]
    expected = first | {1: 2.0, 100: 4.0, 101: 5.0}
    assert {reading.time: reading.sensors["vibration"] for reading in stored} == expected
