# The agent and busybox: what every machine gets at /.labrig, whatever its own image lacks.
ARG BASE
FROM ${BASE} AS toolchain
COPY apt.sh unused /
# The libraries depend on many that the agent does not import.
RUN . /apt.sh && unused=/unused && unpack_packages golang-go busybox-static e2fsprogs \
 && unpack_without_dependencies / golang-golang-x-net-dev golang-golang-x-sys-dev golang-github-creack-pty-dev \
      golang-github-vishvananda-netlink-dev golang-github-vishvananda-netns-dev \
      golang-github-insomniacslk-dhcp-dev golang-github-u-root-uio-dev
# Debian's Go libraries form a GOPATH, so nothing is fetched from a module proxy. The compiler is faster if it writes
# no debugging data and seldom collects garbage.
ENV GO111MODULE=off GOPATH=/go:/usr/share/gocode CGO_ENABLED=0 GOFLAGS='-trimpath -gcflags=all=-dwarf=false' GOGC=400
# Compiled in a layer of their own, so that a change to the agent rebuilds in seconds.
RUN go build archive/tar encoding/json crypto/md5 crypto/sha1 crypto/sha256 crypto/sha512 os/user os/signal \
      github.com/creack/pty github.com/vishvananda/netlink \
      golang.org/x/net/bpf github.com/insomniacslk/dhcp/dhcpv4 github.com/insomniacslk/dhcp/dhcpv6

FROM toolchain AS build
COPY agent /go/src/labrig/agent
COPY scripts /tools/scripts
COPY assemble /
RUN cd /go/src/labrig/agent && go build -ldflags '-s -w' -o /tools/agent . \
 && go build -ldflags '-s -w -E main.start' -o /tools/idle ./idle \
 && sh /assemble

FROM scratch AS tools
COPY --from=build /tools /tools

# Last, since the classic builder runs every stage before the one that is asked for.
FROM toolchain AS lint
# The race detector needs cgo. The libraries are compiled for it in a layer that outlasts a change to the agent.
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev && rm -rf /var/lib/apt/lists/*
ENV CGO_ENABLED=1
RUN go build -race archive/tar encoding/json os/user testing github.com/vishvananda/netlink github.com/insomniacslk/dhcp/dhcpv4
WORKDIR /go/src/labrig/agent
COPY agent .
RUN gofmt -d . | (! grep .) && go vet -race ./... && go test -race -vet=off ./...
