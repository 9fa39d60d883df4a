# shellcheck shell=sh
# How the bundled images get Debian's packages. Their builds source this file, which fetches the package lists, and
# which removes itself and all of apt's files when the shell ends.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work" /apt.sh /var/lib/apt/lists/*' EXIT
chmod 755 "$work"
mkdir -p "$work/archives/partial" "$work/bin"
# The base keeps no cache of the lists, without which each call would parse them again. Nobody answers questions, so
# no package is searched for them in advance.
cat >"$work/apt.conf" <<END
Dir::Cache::Archives "$work/archives";
Dir::Cache::pkgcache "$work/lists.bin";
APT::Install-Recommends "false";
APT::Get::Assume-Yes "true";
DPkg::Path "$work/bin:$PATH";
DPkg::Use-Pty "false";
#clear DPkg::Pre-Install-Pkgs;
END

apt_get() {
  DEBIAN_FRONTEND=noninteractive apt-get -c "$work/apt.conf" "$@"
}

# usage: install_packages PACKAGE...
install_packages() {
  # Packages call the first two again and again, and once is enough. An image must hold no SSH host keys.
  for program in ldconfig update-ca-certificates ssh-keygen; do ln -sf /bin/true "$work/bin/$program"; done
  # dpkg waits for the disk several times for each package, even with force-unsafe-io.
  unpack_without_dependencies "$work/eatmydata" libeatmydata1
  LD_PRELOAD=$(echo "$work"/eatmydata/usr/lib/*/libeatmydata.so) apt_get install "$@"
  ldconfig
  [ ! -x /usr/sbin/update-ca-certificates ] || update-ca-certificates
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

apt_get update
