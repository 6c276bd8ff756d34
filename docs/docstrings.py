"""Fits the package's docstrings to the API reference."""

from typing import Any

import griffe


class ProseReturns(griffe.Extension):
    """Our sections "Returns" are sentences, each line of which NumPy's style would take for a type."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring:
            func.docstring.value = func.docstring.value.replace("Returns\n-------", "Result\n------")
