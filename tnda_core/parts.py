"""The base of a design's parts: frozen values that refuse bad input with an `InputError`."""

from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from tnda_core.errors import InputError, validation_faults


class Part(BaseModel):
    """A value that can be hashed, compared, and written as JSON."""

    model_config = ConfigDict(
        frozen=True, validate_by_name=True, serialize_by_alias=True, allow_inf_nan=False
    )

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(validation_faults(error)) from None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """One that an earlier release pickled lacks the later fields."""
        usual = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": usual | state["__dict__"]})
