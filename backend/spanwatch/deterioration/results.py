"""What every fitted model has in common."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from spanwatch.messages.message import msg


@dataclass(kw_only=True)
class Fit:
    """A fitted model. Its dataclass fields are what a saved model holds."""

    model: ClassVar[str]
    """The name under which `saved.MODEL_CLASSES` lists the class."""
    title: ClassVar[str]

    coefficients: pd.DataFrame
    """`state` (or `component`), `term`, `estimate`, `std_error`; NaN where the data cannot tell."""
    used: int
    dropped: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    source: str = "table"
    log_likelihood: float | None = None
    aic: float | None = None

    def summary(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        likelihood = {"log_likelihood": self.log_likelihood, "aic": self.aic}
        return {
            "model": self.model,
            "coefficients": records(self.coefficients),
            "used": self.used,
            "dropped": self.dropped,
            **(likelihood if self.log_likelihood is not None else {}),
            "warnings": self.warnings,
        }

    def facts(self) -> dict[str, Any]:
        """Single figures by their caption, for the terminal and the report."""
        facts: dict[str, Any] = {msg("Rows fitted"): self.used}
        facts |= {msg("Dropped: {why}", why=reason): count for reason, count in self.dropped.items()}
        if self.log_likelihood is not None and self.aic is not None:
            facts |= {msg("Log-likelihood"): f"{self.log_likelihood:.4f}", "AIC": f"{self.aic:.2f}"}
        return facts

    def tables(self) -> dict[str, pd.DataFrame]:
        """Tables by their caption, for the terminal and the report."""
        return {msg("Coefficients"): self.coefficients}

    def save(self, path: str | Path) -> None:
        """Write the model as versioned JSON, which `load_model` reads."""
        from spanwatch.deterioration.saved import save_model

        save_model(self, path)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A table as one dictionary a row, with None for what is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
