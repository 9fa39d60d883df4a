from labrig import TestContext

from website import FOLDER, PORT


def test(t: TestContext) -> None:
    t.machine.files.write(f"{FOLDER}/index.html", t.params["greeting"])
    t.machine.start_service(["python3", "-m", "http.server", str(PORT), "--directory", FOLDER], ready={"port": PORT})
