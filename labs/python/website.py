"""What the recipe and the tests share. The state is built again when this file changes."""

FOLDER = "/srv/www"
PORT = 8000
URL = f"http://server:{PORT}/"
