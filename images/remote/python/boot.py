"""Turns the sources that follow it in LABRIG_SERVER, each after a form feed and its name, into modules."""

import os
import sys

for part in os.environ.pop("LABRIG_SERVER").split("\f")[1:]:
    name, source = part.split("\n", 1)
    module = sys.modules[name] = type(sys)(name)
    exec(compile(source, "<labrig>", "exec"), module.__dict__)
