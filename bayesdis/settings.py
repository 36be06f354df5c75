"""The base of every section of a study file, and the checks that their keys share."""

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict


class Settings(BaseModel):
    """A section of a study file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, serialize_by_alias=True)


def _listed(given: object) -> object:
    return [given] if isinstance(given, str | int | float) else given


def _distinct[T](given: list[T] | None) -> list[T] | None:
    if given and len(set(given)) < len(given):
        raise ValueError("lists a value twice")
    return given


# For a key that holds a list, as in `Annotated[list[str], ONE_OR_MANY]`.
ONE_OR_MANY = BeforeValidator(_listed)
NO_REPEATS = AfterValidator(_distinct)
