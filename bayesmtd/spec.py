"""Immutable specifications (models and priors) that turn into JSON and back."""

import dataclasses
import inspect
import math
from typing import Any, ClassVar

from bayesmtd.errors import DataError, listing

# No model nests its priors and lists nearly so deep.
_DEEPEST = 20


@dataclasses.dataclass(frozen=True, repr=False)
class Spec:
    """Base of frozen dataclasses whose fields are numbers, text, tuples or other specs."""

    _classes: ClassVar[dict[str, type["Spec"]]] = {}

    # Whether users write subclasses, which a file can name but never stand for.
    _IS_EXTENSIBLE: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # The first class of a name keeps it, so that a user's class cannot change what a file opens as.
        if not cls._is_users():
            Spec._classes.setdefault(cls.__name__, cls)

    @classmethod
    def _is_users(cls) -> bool:
        return cls._IS_EXTENSIBLE and not cls.__module__.startswith("bayesmtd.")

    def _set(self, **checked: Any) -> None:
        """Replace fields by their checked form, from ``__post_init__``."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _arguments(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this spec."""
        # A subclass's own arguments say more than the priors that it inherits, so they come first.
        owners = [inspect.get_annotations(cls) for cls in type(self).__mro__]
        fields = {field.name for field in dataclasses.fields(self)}
        values = {name: getattr(self, name) for owner in owners for name in owner if name in fields}
        return {name: value for name, value in values.items() if value is not None}

    def _argument_text(self, name: str, value: Any) -> str:
        return as_code(value)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={self._argument_text(name, value)}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"


def as_code(value: Any) -> str:
    """An argument as a user would type it."""
    return f"[{', '.join(map(as_code, value))}]" if isinstance(value, tuple) else repr(value)


def frozen(value: Any) -> Any:
    """With tuples for lists, which an immutable spec can hold."""
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def is_storable(value: Any) -> bool:
    if isinstance(value, Spec | tuple):
        return all(map(is_storable, value._arguments().values() if isinstance(value, Spec) else value))
    return value is None or isinstance(value, int | float | str)


def spec_to_json(value: Any) -> Any:
    if isinstance(value, Spec):
        arguments = {name: spec_to_json(argument) for name, argument in value._arguments().items()}
        return {"own_class" if value._is_users() else "class": type(value).__name__, "arguments": arguments}
    if isinstance(value, tuple):
        return [spec_to_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}  # JSON has no infinity.
    return value


def spec_from_json(value: Any, own: type[Spec] | None = None, depth: int = 0) -> Any:
    """The record comes from a file. It can only name a class of `Spec`, whose constructor checks the arguments.

    ``own`` is the class that the user gave for a component of their own.
    """
    if depth > _DEEPEST:
        raise _damaged("its arguments are nested too deeply")
    match value:
        case {"float": "inf" | "-inf" | "nan" as text}:
            return float(text)
        case {"class": str(name), "arguments": dict(arguments)} | {
            "own_class": str(name),
            "arguments": dict(arguments),
        }:
            kind = _known_class(name) if "class" in value else _users_class(name, own)
            return _built(kind, {key: spec_from_json(argument, own, depth + 1) for key, argument in arguments.items()})
        case dict():
            raise _damaged("it has a part that is no class with arguments")
        case list():
            return tuple(spec_from_json(item, own, depth + 1) for item in value)
    return value


def _known_class(name: str) -> type[Spec]:
    if name not in Spec._classes:
        raise DataError(
            f"This version of bayesmtd has no class {name!r:.80}. "
            "Upgrade bayesmtd, or import the module that defines the class."
        )
    return Spec._classes[name]


def _users_class(name: str, own: type[Spec] | None) -> type[Spec]:
    if not (isinstance(own, type) and issubclass(own, Spec) and own.__name__ == name):
        raise DataError(
            f"The fit has a component of its author's own, {name!r:.80}, and a saved fit holds no code. Define or "
            "import that class, and pass it in Python as bm.load(path, component=...)."
        )
    return own


def _built(kind: type[Spec], arguments: dict[str, Any]) -> Spec:
    try:
        return kind(**arguments)
    except DataError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise _damaged(f"{kind.__name__} does not take its arguments, {listing(arguments)}") from error


def _damaged(cause: str) -> DataError:
    return DataError(f"The saved model is damaged: {cause}. Upgrade bayesmtd, restore the file, or fit again.")
