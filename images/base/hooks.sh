# shellcheck shell=sh
# The steps that bootstrap.sh has mmdebstrap run. Their first argument is the new root. mmdebstrap's own steps use one
# core, and wait for the disk after each package.
set -eu

download() {
  echo 'downloading packages' >&2
  export APT_CONFIG="$MMDEBSTRAP_APT_CONFIG"
  # gzip's lists are a third larger than xz's, and are decompressed in a third of the time.
  apt-get -qq update --error-on=any -o Acquire::CompressionTypes::Order::=gz -o Dir::Cache::srcpkgcache=
  # The image's own apt must be able to reach the mirror.
  case $LABRIG_MIRROR in https:*) set -- ca-certificates ;; *) set -- ;; esac
  apt-get -qq install --download-only '?essential' apt libeatmydata1 "$@"
}

# dpkg and the packages' scripts can only run once their files are there. They need none of these large packages.
unpack_all() {
  echo 'unpacking them' >&2
  # shellcheck disable=SC2016
  find "$1/var/cache/apt/archives" -name '*.deb' -print0 |
    grep -zEv '/(apt|libapt-pkg|libdb5|libsqlite3|libstdc|sqv)[^/]*$' |
    xargs -0 -n 1 -P "$(nproc)" sh -c 'eval "$LABRIG_HOOKS"; unpack "$0" "$1"' "$1"
}

unpack() {
  dpkg-deb --fsys-tarfile "$2" | tar -x -C "$1" --keep-directory-symlink \
    --exclude='./usr/share/doc/*' --exclude='./usr/share/info/*' --exclude='./usr/share/locale/*' --exclude='./usr/share/man/*'
}

install_all() {
  echo 'installing them' >&2
  unset APT_CONFIG
  in_root "$1" 'dpkg --unpack --force-depends /var/cache/apt/archives/*.deb'
  # The lists are parsed for apt.sh, into a file that whatever updates or removes them takes along. It holds their times,
  # and mmdebstrap would change any that is later than its own start.
  touch -d 2000-01-01 "$1"/var/lib/apt/lists/*_dists_*
  in_root "$1" 'apt-cache -o Debug::NoLocking=true -o Dir::State::status=/dev/null \
    -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache=/var/lib/apt/lists/parsed.bin gencaches' &
  trap wait EXIT
  in_root "$1" 'dpkg --configure --pending --force-depends'
  wait $!
}

# Shows what the command said only if it fails.
in_root() {
  said=$(chroot "$1" sh -c "LD_PRELOAD=\"\${LD_PRELOAD-} libeatmydata.so\" $2" 2>&1) && return
  echo "$said" >&2
  return 1
}

# These settings come last, since the host's apt reads them too, and would run the command on the host's own cache.
finish() {
  cat >"$1/etc/apt/apt.conf.d/99labrig" <<'END'
Dir::Cache::pkgcache "";
Dir::Cache::srcpkgcache "";
DPkg::Post-Invoke { "rm -f /var/cache/apt/archives/*.deb"; };
END
  rm -f "$1/etc/hostname" "$1/etc/resolv.conf" "$1"/var/cache/apt/*.bin "$1"/var/cache/apt/archives/*.deb
}
