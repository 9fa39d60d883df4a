from labrig import TestContext

from website import FOLDER, URL


def list_pages(folder: str) -> list[str]:
    import os

    return sorted(os.listdir(folder))


def test(t: TestContext) -> None:
    page = t.roles.client.session.cmd(["curl", "--silent", "--fail", URL], timeout=10)
    assert page == t.params["greeting"], f"the page says {page!r}"

    # This function runs in the server's own Python.
    assert t.roles.server.remote.fn(list_pages)(FOLDER) == ["index.html"]
