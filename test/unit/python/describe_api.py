"""Prints what python/labrig declares, from TestContext on, for parity.test.ts."""

import inspect
import json
import typing

from labrig import TestContext
from labrig.handles import Handle, Record, camel_case

classes = {}


def class_in(hint):
    if isinstance(hint, type) and issubclass(hint, (Handle, Record)):
        return describe(hint)
    return next(filter(None, map(class_in, typing.get_args(hint))), None)


def describe(kind):
    if kind.__name__ not in classes:
        members = classes[kind.__name__] = {}
        for name, hint in typing.get_type_hints(kind).items():
            if not name.startswith("_"):
                members[camel_case(name)] = {"gives": class_in(hint)}
        for name, member in inspect.getmembers(kind):
            if name.startswith("_"):
                continue
            function = getattr(member, "fget", member)
            members[camel_case(name)] = {"gives": class_in(typing.get_type_hints(function)["return"])}
            if function is member:
                parameters = list(inspect.signature(function).parameters.values())[1:]
                members[camel_case(name)].update(
                    arguments=sum(one.kind < one.KEYWORD_ONLY for one in parameters),
                    options=[camel_case(one.name) for one in parameters if one.kind is one.KEYWORD_ONLY],
                )
    return kind.__name__


describe(TestContext)
print(json.dumps(classes))
