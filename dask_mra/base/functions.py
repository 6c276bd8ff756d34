"""A user's function: its name, the keywords that it takes, and how it reaches the workers."""

import inspect
import pickle
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import PurePath
from traceback import extract_tb
from typing import Any

import cloudpickle

from .errors import InputError
from .pickling import dumps
from .tokens import Token, token_of

_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_registering = threading.Lock()  # cloudpickle has one list of modules for the whole process


@dataclass(frozen=True, eq=False)
class UserFunction:
    """`function` takes so many `arguments` by position, and may name keywords after them."""

    function: Callable[..., Any]
    arguments: int

    def __call__(self, *arguments: Any, **offered: Any) -> Any:
        """Call it with those of the `offered` keywords that it names."""
        return self.function(*arguments, **self.taken(offered))

    def taken(self, offered: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in offered.items() if key in self.keywords}

    def check(self, offered: Any, form: str, remedy: str) -> None:
        """Refuse a function that could not be called as `form`, with keywords of the `offered` names."""
        name = function_name(self.function)
        try:
            self._signature.bind_partial(*[None] * self.arguments)
        except TypeError:
            raise InputError(f"{name} takes {self._signature}; it must take {form}") from None
        for key in self.keywords:
            if self._signature.parameters[key].default is inspect.Parameter.empty and key not in offered:
                raise InputError(f"{name} needs a value for {key}; {remedy}")

    @cached_property
    def keywords(self) -> tuple[str, ...]:
        """Those that `functools.partial` has bound keep their values."""
        bound = self.function.keywords if isinstance(self.function, partial) else {}
        later = list(self._signature.parameters.values())
        later = [each for at, each in enumerate(later) if at >= self.arguments or each.kind is _NAMED[1]]
        return tuple(each.name for each in later if each.kind in _NAMED and each.name not in bound)

    @property
    def file(self) -> str | None:
        """That of its code, beneath any bound arguments and decorators."""
        function = inspect.unwrap(self.function)
        while isinstance(function, partial):
            function = inspect.unwrap(function.func)
        code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
        return code and code.co_filename

    def place_of(self, error: BaseException) -> str:
        """The last line that ran in its file, as the end of a message."""
        frames = [each for each in extract_tb(error.__traceback__) if each.filename == self.file]
        return f"; in {PurePath(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""

    @cached_property
    def token(self) -> Token:
        return token_of(self.function)

    @cached_property
    def _signature(self) -> inspect.Signature:
        try:
            return inspect.signature(self.function)
        except ValueError:  # some compiled functions do not tell
            return inspect.signature(lambda *arguments: None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._pickled(), self.arguments)

    def _pickled(self) -> bytes:
        """The user's own modules travel with it. A worker may lack them, or hold them as they once were."""
        with _registering:
            already = cloudpickle.list_registry_pickle_by_value()
            modules = [module for module in self.token.modules if module.__name__ not in already]
            try:
                for module in modules:
                    cloudpickle.register_pickle_by_value(module)
                with suppress(TypeError, pickle.PicklingError):
                    return dumps(self.function)
            finally:
                for module in modules:
                    cloudpickle.unregister_pickle_by_value(module)
        return dumps(self.function)  # they hold something that only an import can make


def _unpickled(contents: bytes, arguments: int) -> UserFunction:
    return UserFunction(pickle.loads(contents), arguments)


def function_name(function: Any) -> str:
    while isinstance(function, partial) and not hasattr(function, "__name__"):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)
