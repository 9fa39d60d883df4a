#!/bin/sh
# Writes a Debian root file system to standard output, as a tar archive.
# Usage: bootstrap.sh SUITE MIRROR [MMDEBSTRAP OPTION...]
set -eu
suite=$1 mirror=$2
shift 2

# As text, since the hooks of a user who is not root run under another id, which may be unable to read the file.
LABRIG_HOOKS=$(cat "$(dirname "$0")/hooks.sh")
export LABRIG_HOOKS LABRIG_MIRROR="$mirror"

# The files are only needed for seconds, so they stay in memory where there is ample room: 2 GiB for 0.4.
if [ -z "${TMPDIR-}" ] && findmnt -nb -o AVAIL,OPTIONS /dev/shm | awk '{ fits = $1 > 2 ^ 31 && !/noexec/ } END { exit !fits }'; then
  export TMPDIR=/dev/shm
fi

# The package lists stay in the image, so that no build on it downloads them again while they are current.
# The hooks are shell commands in which mmdebstrap sets $1.
# shellcheck disable=SC2016
exec mmdebstrap --variant=custom --format=tar --skip=update --skip=cleanup/apt "$@" \
  --aptopt='Acquire::Languages "none"' \
  --aptopt='Acquire::Retries "3"' \
  --dpkgopt='force-unsafe-io' \
  --dpkgopt='path-exclude=/usr/share/doc/*' \
  --dpkgopt='path-include=/usr/share/doc/*/copyright' \
  --dpkgopt='path-exclude=/usr/share/info/*' \
  --dpkgopt='path-exclude=/usr/share/locale/*' \
  --dpkgopt='path-exclude=/usr/share/man/*' \
  --setup-hook='eval "$LABRIG_HOOKS"; download; unpack_all "$1"' \
  --essential-hook='eval "$LABRIG_HOOKS"; install_all "$1"' \
  --customize-hook='eval "$LABRIG_HOOKS"; finish "$1"' \
  "$suite" - "$mirror"
