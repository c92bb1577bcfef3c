"""Warnings about data, which travel with the Dataset so that they reach a fit's verdict and a figure."""

import warnings
from typing import Any

from adhesion.errors import DataWarning


class Notes(list[str]):
    @classmethod
    def of(cls, data: Any) -> "Notes":
        return cls(getattr(data, "attrs", {}).get("warnings", "").splitlines())

    def warn(self, message: str) -> None:
        if message not in self:
            self.append(message)
            warnings.warn(message, DataWarning, stacklevel=5)

    @property
    def attribute(self) -> dict[str, str]:
        return {"warnings": "\n".join(dict.fromkeys(self))} if self else {}
