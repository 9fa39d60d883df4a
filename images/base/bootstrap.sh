#!/bin/sh
# Writes a Debian root file system as a tar archive.
# Usage: bootstrap.sh ARCHIVE SUITE MIRROR [MMDEBSTRAP OPTION...]
set -eu
archive=$1 suite=$2 mirror=$3
shift 3

# Hooks write these. As options, they would double mmdebstrap's time: it would pass every package through a filter
# written in Python, and parse the package lists three times. And its apt would run the command on the host's own cache.
export DPKG_SETTINGS='path-exclude=/usr/share/doc/*
path-include=/usr/share/doc/*/copyright
path-exclude=/usr/share/info/*
path-exclude=/usr/share/locale/*
path-exclude=/usr/share/man/*'
export APT_SETTINGS='Dir::Cache::pkgcache "";
Dir::Cache::srcpkgcache "";
DPkg::Post-Invoke { "rm -f /var/cache/apt/archives/*.deb"; };'

# The package lists stay in the image, so that no build on it downloads them again while they are current.
# The hooks are shell commands in which mmdebstrap sets $1.
# shellcheck disable=SC2016
exec mmdebstrap --variant=apt --format=tar --skip=cleanup/apt/lists "$@" \
  --aptopt='Acquire::Languages "none"' \
  --aptopt='Acquire::Retries "3"' \
  --dpkgopt='force-unsafe-io' \
  --extract-hook='echo "$DPKG_SETTINGS" >"$1/etc/dpkg/dpkg.cfg.d/labrig"' \
  --extract-hook='cd "$1/usr/share" && rm -rf doc/* info/* locale/* man/*' \
  --customize-hook='echo "$APT_SETTINGS" >"$1/etc/apt/apt.conf.d/99labrig"' \
  --customize-hook='rm -f "$1/etc/hostname" "$1/etc/resolv.conf" "$1"/var/cache/apt/*.bin' \
  "$suite" - "$mirror" >"$archive"
