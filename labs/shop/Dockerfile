ARG BASE

FROM ${BASE} AS debian
ENV DEBIAN_FRONTEND=noninteractive
RUN apt-get update

FROM debian AS proxy
RUN apt-get install -y --no-install-recommends nginx
STOPSIGNAL SIGQUIT
CMD ["nginx", "-g", "daemon off;"]

FROM debian AS app
RUN apt-get install -y --no-install-recommends python3 python3-psycopg2
COPY app /app
STOPSIGNAL SIGINT
CMD ["python3", "/app/shop.py", "serve"]

FROM debian AS db
RUN apt-get install -y --no-install-recommends postgresql-17
ENV PATH=/usr/lib/postgresql/17/bin:$PATH PGDATA=/var/lib/postgresql/data
RUN install -d -o postgres -g postgres -m 700 $PGDATA
COPY --chmod=755 db/start.sh /
USER postgres
STOPSIGNAL SIGINT
CMD ["/start.sh"]
