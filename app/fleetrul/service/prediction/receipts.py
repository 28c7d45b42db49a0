"""Answers a post of readings with the unit's fresh prediction."""

from collections.abc import Sequence
from contextlib import suppress

from fleetrul.errors import ConflictError, NotFoundError
from fleetrul.schemas.unit_responses import Caution, Receipt
from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.ingestion.writer import Stored, Written, store_together
from fleetrul.service.prediction.remaining_life import unit_prediction
from fleetrul.service.prediction.unit_predictor import UnitPredictor


def with_prediction(predictor: UnitPredictor, written: Written, receipt: Receipt) -> Receipt:
    """The readings are stored by now, so nothing that follows may look like a refusal of them."""
    try:
        assessment = predictor.predict_appended(written) or predictor.predict(
            written.found.fleet.name, written.unit.name
        )
        receipt.prediction = unit_prediction(assessment)
    except (ConflictError, NotFoundError) as error:
        receipt.warnings.append(Caution(code="no_prediction", message=str(error)))
    return receipt


def store_and_predict(
    predictor: UnitPredictor, submissions: Sequence[Submission]
) -> Sequence[Stored | Exception]:
    """Store a group. A reading that came alone gets its prediction here, if that is quick.

    That spares the request a wait for another thread.
    """
    outcomes = store_together(predictor.database, predictor.models, submissions)
    match submissions, outcomes:
        case [Submission(predict=True, size=1)], [Stored(receipt, written)] if written:
            # The writer must go on. Whatever fails here fails again, and is reported, in its lane.
            with suppress(Exception):
                if assessment := predictor.predict_appended(written):
                    receipt.prediction = unit_prediction(assessment)
    return outcomes
