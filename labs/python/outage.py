from labrig import TestContext

from website import URL


def test(t: TestContext) -> None:
    server, client = t.roles.server, t.roles.client
    t.net.partition(client, server)
    t.net.http(client, URL, expect="blocked")

    t.net.heal()
    assert t.net.http(client, URL).body == t.params["greeting"]
