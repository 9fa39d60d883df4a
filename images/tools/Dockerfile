# The agent and busybox: what every machine gets at /.labrig, whatever its own image lacks.
ARG BASE
FROM ${BASE} AS build
COPY . /
RUN sh /compile

FROM scratch AS tools
COPY --from=build /tools /tools
