from fleetrul.service.prediction.unit_predictor import UnitPredictor as Assessor

__all__ = ["Assessor"]
