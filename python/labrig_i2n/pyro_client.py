"""Runs in a machine, ahead of a control file, and has Pyro's Proxy lead to an object that the test shares."""

import sys
import types
from typing import Callable

# remote_door.py provides it.
call_shared = globals()["call"]


class Proxy:
    def __init__(self, uri: str) -> None:
        self._uri = uri

    def __getattr__(self, method: str) -> Callable[..., object]:
        return lambda *args, **keywords: call_shared(self._uri, method, args, keywords)


client = sys.modules["Pyro5.client"] = types.ModuleType("Pyro5.client")
package = sys.modules["Pyro5"] = types.ModuleType("Pyro5")
vars(client)["Proxy"] = Proxy
vars(package)["client"] = client
