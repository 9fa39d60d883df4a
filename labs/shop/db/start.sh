#!/bin/sh
set -eu
if [ ! -s "$PGDATA/PG_VERSION" ]; then
  initdb --no-sync --username=shop --pwfile=/run/secrets/db-password --auth-local=trust
  echo 'host all all all scram-sha-256' >>"$PGDATA/pg_hba.conf"
  echo 'create database shop' | postgres --single postgres
fi
exec postgres -c listen_addresses='*'
