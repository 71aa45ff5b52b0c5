"""What a model lacks is among its warnings."""

from gridhull.models.kinds import Model


def omissions(model: Model) -> list[str]:
    return model.warnings()
