"""What the engine reports."""

import json
from typing import Any


class Record(dict[str, Any]):
    """A dictionary whose keys are also attributes: `report["snr"]` is `report.snr`."""

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(f"no {key} among {', '.join(self)}") from None

    def __setattr__(self, key: str, value: Any) -> None:
        self[key] = value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def parse(text: str) -> Any:
    """JSON, with a Record for each object."""
    return json.loads(text, object_hook=Record)
