"""What a config gives, but what would hold at no point of its studies, is refused."""

from collections.abc import Iterable
from typing import Any

from ibfd_pipeline.channels.sources import idle_parameters
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.settings import Settings, parse_settings
from ibfd_pipeline.settings.effects import changed_settings
from ibfd_pipeline.study.config.sweeps import Layer


def without_idle_parameters(point: Settings) -> Settings:
    """The point, less the parameters of other points' channel models."""
    if not (idle := idle_parameters(point).keys() & changed_settings(point)):
        return point
    return parse_settings({name: point[name] for name in point.model_fields_set - idle})


def check_all_hold(layers: Iterable[Layer], points: list[Settings]) -> None:
    """Refuse a setting of these layers that has its value at none of the points."""
    for layer in layers:
        for key, value in layer.values.items():
            # `in` finds a NaN too, which an option may be.
            if value not in (_value(point, key) for point in points):
                reasons = {idle_parameters(point).get(key) for point in points}
                reason = " or ".join(sorted(filter(None, reasons)))
                if None in reasons:
                    reason = "here: a study's own settings, its sweep or a bundle override it"
                raise InputError(f"{layer.place}.{key}: has no effect {reason}. Remove it.")


def _value(point: Settings, key: str) -> Any:
    name, dot, inner = key.partition(".")
    return point[name].get(inner) if dot else point[name]
