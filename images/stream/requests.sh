#!/bin/sh
# requests.sh OP ARG…: what the agent does in a machine, done on a host with nothing but a POSIX shell.
dir=${0%/*}
op=$1
shift

must_exist() {
  [ -e "$1" ] && return
  printf '%s: no such file or directory\n' "$1" >&2
  exit 44
}

case $op in
  which) command -v "$1" || true ;;
  stat)
    must_exist "$1"
    type=other
    [ -f "$1" ] && type='file'
    [ -d "$1" ] && type=directory
    echo "$type $(stat -L -c '%s %a' "$1" 2>/dev/null || stat -L -f '%z %Lp' "$1")"
    ;;
  list)
    must_exist "$1"
    cd "$1" || exit
    for name in * .[!.]* ..?*; do
      if [ -e "$name" ] || [ -L "$name" ]; then printf '%s/' "$name"; fi
    done
    ;;
  hash)
    must_exist "$1"
    if command -v "$2sum" >/dev/null; then "$2sum" <"$1"; else openssl dgst -r "-$2" <"$1"; fi
    ;;
  read) must_exist "$1" && cat <"$1" ;;
  write)
    mkdir -p "${1%/*}/" || exit
    if [ -n "$3" ]; then cat >>"$1"; else cat >"$1"; fi || exit
    [ -z "$2" ] || chmod "$2" "$1"
    ;;
  pack)
    must_exist "$1"
    if [ -d "$1" ]; then tar -cf - -C "$1" .; else tar -chf - -C "${1%/*}/" -- "${1##*/}"; fi
    status=$?
    # For GNU tar, 1 says only that a file changed or vanished meanwhile.
    case $status,$(tar --version 2>&1) in 1,*GNU*) ;; *) exit $status ;; esac
    ;;
  unpack) mkdir -p "$1" && tar -xopf - -C "$1" ;;
  listening)
    if [ -e /proc/net/tcp ]; then
      cat /proc/net/tcp /proc/net/tcp6 2>/dev/null | grep ":$(printf %04X "$1") [0-9A-F:]* 0A "
    else
      netstat -an | grep "[.:]$1 .*LISTEN"
    fi
    true
    ;;
  shell-run)
    # Each command has a process of its own, so that it can be killed. The directory and variables go through a file.
    _lab_state=$dir/shell.$1 _lab_script=${LAB_SCRIPT?}
    unset dir op LAB_SCRIPT
    set --
    # shellcheck source=/dev/null
    if [ -e "$_lab_state" ] && . "$_lab_state"; then cd "$PWD" || true; fi
    trap 'export -p >"$_lab_state"' EXIT
    set -a
    eval "$_lab_script"
    ;;
  listen) exec cat <>"$dir/barrier" ;;
  accept)
    exec 3<&0
    cat <&3 >"$dir/party.$1.answer" &
    cat "$dir/party.$1.request"
    kill $! 2>/dev/null
    true
    ;;
esac
