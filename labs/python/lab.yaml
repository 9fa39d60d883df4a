description: A web server whose state and tests are written in Python.
machines: [web, visitor]
roles: { server: web, client: visitor }
params: { greeting: hello }

states:
  serving: { module: install.py }

tests:
  page:
    module: page.py
    states: { server: serving }
  outage:
    module: outage.py
    states: { server: serving }
