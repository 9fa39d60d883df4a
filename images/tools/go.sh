# shellcheck shell=sh disable=SC2034
# Go, and the libraries that the agent imports, in a folder of their own.
go=1.24

# Needs apt.sh.
# usage: unpack_go FOLDER
unpack_go() (
  unused=/unused
  # The libraries depend on many that the agent does not import.
  unpack_without_dependencies "$1" golang-$go-go golang-$go-src golang-golang-x-net-dev golang-golang-x-sys-dev \
    golang-github-creack-pty-dev golang-github-vishvananda-netlink-dev golang-github-vishvananda-netns-dev \
    golang-github-insomniacslk-dhcp-dev golang-github-u-root-uio-dev
)

# usage: use_go FOLDER
use_go() {
  # Debian's Go libraries form a GOPATH, so nothing is fetched from a module proxy.
  export PATH="$1/usr/lib/go-$go/bin:$PATH" GO111MODULE=off GOPATH="/go:$1/usr/share/gocode" GOCACHE="$1/cache" CGO_ENABLED=0
  # The compiler is faster if it collects garbage only when it has to, and writes no debugging data. Nor does it inline
  # calls in the large packages that the agent makes little use of.
  export GOGC=off GOMEMLIMIT=400MiB GOFLAGS='-trimpath -gcflags=all=-dwarf=false'
  for packages in github.com/... golang.org/... vendor/... net/... math/big; do
    GOFLAGS="$GOFLAGS '-gcflags=$packages=-dwarf=false -l'"
  done
}
