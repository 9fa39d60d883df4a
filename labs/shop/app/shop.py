"""A shop with one table. GET /items lists them, and POST /items adds the one in the body."""

import sys
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import psycopg2


def query(statement, *values):
    password = Path("/run/secrets/db-password").read_text().strip()
    with closing(psycopg2.connect(password=password)) as connection, connection:
        cursor = connection.cursor()
        cursor.execute(statement, values)
        return [name for (name,) in cursor] if cursor.description else []


class Shop(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer("select name from items order by name")

    def do_POST(self):
        name = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.answer("insert into items values (%s) returning name", name)

    def answer(self, statement, *values):
        try:
            status, lines = 200, query(statement, *values)
        except psycopg2.OperationalError:
            status, lines = 503, ["the database does not answer"]
        self.send_response(status)
        self.end_headers()
        self.wfile.write("".join(f"{line}\n" for line in lines).encode())


if sys.argv[1] == "migrate":
    query("create table if not exists items (name text)")
else:
    ThreadingHTTPServer(("", 8000), Shop).serve_forever()
