from fleetrul.service.prediction.model_inputs import respelt, values_for

__all__ = ["respelt", "values_for"]
