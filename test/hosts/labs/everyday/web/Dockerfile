ARG BASE
FROM ${BASE}
RUN mkdir /www
VOLUME /data
# Slow to start, so that a health check that is not waited for shows.
CMD ["sh", "-c", "sleep 1 && touch /dev/shm/up && exec httpd -f -h /www"]
HEALTHCHECK CMD test -e /dev/shm/up
