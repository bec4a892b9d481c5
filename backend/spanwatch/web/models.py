"""Bases of what the API takes and gives. Pages show the same objects."""

from typing import Annotated, Any, Self

from pydantic import AwareDatetime, BaseModel, BeforeValidator, ConfigDict, model_validator

from spanwatch.messages.stored import restored


def _whole_seconds(moment: Any) -> Any:
    return int(moment) if isinstance(moment, float) else moment


# The store's seconds since 1970 become ISO 8601 in UTC.
Moment = Annotated[AwareDatetime, BeforeValidator(_whole_seconds)]


class Output(BaseModel):
    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True)

    @classmethod
    def of(cls, row: Any, **more: Any) -> Self:
        """From a database row or a dataclass, whose other fields are left out."""
        return cls.model_validate(
            restored(row._asdict() if hasattr(row, "_asdict") else vars(row), "error") | more
        )


class Input(BaseModel):
    """A JSON body or an HTML form. A misspelt field is refused, not ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _without_csrf_token(cls, fields: Any) -> Any:
        return {k: v for k, v in fields.items() if k != "csrf"} if isinstance(fields, dict) else fields
