# Checks and tests the agent, for scripts/lint.ts.
ARG BASE
FROM ${BASE} AS lint
COPY apt.sh go.sh unused /
# The race detector needs cgo. The libraries are compiled for it in a layer that outlasts a change to the agent.
RUN . /apt.sh && . /go.sh && apt_get install gcc libc6-dev \
 && unpack_go /opt/go && use_go /opt/go \
 && CGO_ENABLED=1 go build -race archive/tar encoding/json os/user testing github.com/vishvananda/netlink \
      github.com/insomniacslk/dhcp/dhcpv4
WORKDIR /go/src/labrig/agent
COPY agent .
RUN . /go.sh && use_go /opt/go && export CGO_ENABLED=1 && unset GOGC GOMEMLIMIT \
 && gofmt -d . | (! grep .) && go vet -race ./... && go test -race -vet=off ./...
