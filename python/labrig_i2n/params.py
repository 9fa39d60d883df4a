"""virttest.utils_params"""

from __future__ import annotations

from typing import Callable, Dict, NoReturn, Optional

from labrig.handles import Value

from .offer import Offered

__all__ = ["ParamNotFound", "Params"]

TRUTH = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}


class ParamNotFound(KeyError):
    verdict = "ERROR"

    def __str__(self) -> str:
        return f'the parameter "{self.args[0]}" is not set'


class Params(Dict[str, Value], Offered, shown_as="params"):
    def __missing__(self, key: str) -> NoReturn:
        raise ParamNotFound(key)

    def copy(self) -> Params:
        return Params(self)

    def objects(self, key: str) -> list[str]:
        return list(dict.fromkeys(self.get_list(key)))

    def object_params(self, obj_name: str) -> Params:
        suffix = f"_{obj_name}"
        return Params(self, **{key[: -len(suffix)]: value for key, value in self.items() if key.endswith(suffix)})

    def get_boolean(self, key: str, default: bool = False) -> bool:
        word = str(self.get(key, default)).lower()
        if word not in TRUTH:
            raise ValueError(f'the parameter "{key}" must be yes or no, but is "{self[key]}"')
        return TRUTH[word]

    def get_numeric(self, key: str, default: object = 0, target_type: Callable[[Value], object] = int) -> object:
        return target_type(self.get(key, default))

    def get_list(
        self, key: str, default: str = "", delimiter: Optional[str] = None, target_type: Callable[[str], Value] = str,
    ) -> list[Value]:
        text = self.get(key, default)
        return [target_type(entry) for entry in text.split(delimiter)] if text else []

    def get_dict(
        self, key: str, default: str = "", delimiter: Optional[str] = None, need_order: bool = False,
    ) -> dict[str, str]:
        """A dict keeps its order whether or not that is needed."""
        entries = [entry.partition("=") for entry in self.get_list(key, default, delimiter)]
        for name, equals, _ in entries:
            if not equals:
                raise ValueError(f'the parameter "{key}" must hold name=value pairs, but has "{name}"')
        return {name.strip(): value.strip() for name, _, value in entries}
