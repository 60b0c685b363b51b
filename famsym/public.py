"""The public names of a package, which its `__init__.pyi` lists, and which load on first use."""

import inspect
from collections.abc import Callable
from typing import Any

import lazy_loader


def attach(package: str, file: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Return the `__getattr__`, `__dir__` and `__all__` of a package."""
    load, list_names, names = lazy_loader.attach_stub(package, file)

    def load_with_short_signature(name: str) -> Any:
        value = load(name)
        if inspect.isfunction(value):
            value.__signature__ = _without_annotations(inspect.signature(value))  # type: ignore[attr-defined]
        return value

    return load_with_short_signature, list_names, names


def _without_annotations(signature: inspect.Signature) -> inspect.Signature:
    """`help` would spell out every type alias, over many lines. The docstring says what each argument takes."""
    parameters = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    return inspect.Signature(parameters)
