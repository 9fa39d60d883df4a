# shellcheck shell=sh
# How the bundled images get Debian's packages. Their builds source this file, which sees to the package lists, and
# which removes itself and all of apt's files when the shell ends.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work" /apt.sh /var/lib/apt/lists/*' EXIT
chmod 755 "$work"
mkdir -p "$work/archives/partial"
parsed=/var/lib/apt/lists/parsed.bin
cat >"$work/apt.conf" <<END
Dir::Cache::Archives "$work/archives";
Dir::Cache::pkgcache "";
Dir::Cache::srcpkgcache "$parsed";
APT::Install-Recommends "false";
APT::Get::Assume-Yes "true";
END

apt_get() {
  DEBIAN_FRONTEND=noninteractive apt-get -c "$work/apt.conf" "$@"
}

# Adds packages and those that they depend on, without running their scripts. dpkg does not learn of them.
# usage: unpack_packages PACKAGE...
unpack_packages() {
  apt_get install --download-only "$@"
  unpack_archives "$work/archives" /
  ldconfig
}

# usage: unpack_without_dependencies FOLDER PACKAGE...
unpack_without_dependencies() (
  folder=$1
  shift
  cd "$(mktemp -d "$work/download.XXXXXX")"
  chown _apt .
  apt_get download "$@"
  mkdir -p "$folder"
  unpack_archives . "$folder"
)

# Leaves out what matches a line of the file that `unused` names.
unpack_archives() {
  for archive in "$1"/*.deb; do
    [ -e "$archive" ] || continue
    dpkg-deb --fsys-tarfile "$archive" | tar -x -C "$2" --keep-directory-symlink --exclude-from "${unused:-/dev/null}" \
      --exclude='./usr/share/doc/*/changelog*' --exclude=./usr/share/info --exclude=./usr/share/locale --exclude=./usr/share/man
    rm "$archive"
  done
}

# A base that bootstrap.sh has just made comes with lists that are current, and parsed.
[ -n "$(find $parsed -mmin -30 2>/dev/null)" ] || apt_get update
