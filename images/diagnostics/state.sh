#!/bin/sh
# state.sh KIND: what a machine looks like now, for the report of a failed test. Each part follows a line `#### TITLE`.
# The machine's own programs are preferred, and busybox stands in for those that it lacks. What may hang comes last.
PATH=/usr/local/sbin:/usr/sbin:/sbin:$PATH
exec 2>/dev/null

part() {
  printf '\n#### %s\n' "$1"
  shift
  "$@" </dev/null | head -c 65536
}

# Without this script's own, and without the kernel's threads.
processes() {
  { ps -ww -eo pid,ppid,pgid,user,stat,rss,etime,args || ps -o pid,ppid,pgid,user,stat,rss,etime,args; } |
    awk -v own=$$ '$3 != own && !($3 == 0 && $NF ~ /\]$/)'
}

listening() { ss -tulpn || netstat -tulpn; }
connections() { ss -tpn || netstat -tpn; }
routes() { ip route && ip -6 route; }

firewall() {
  nft list ruleset | grep . || { iptables-save && ip6tables-save; }
  # The rules of the older interface are not among those of nftables.
  if grep -q . /proc/net/ip_tables_names; then iptables-legacy-save; fi
}

part processes processes
part 'listening sockets' listening
part connections connections
part addresses ip address
part routes routes
part neighbours ip neigh
part firewall firewall
# In a container, these two would be the host's.
if [ "$1" = vm ]; then
  part 'killed for memory' sed -n 's/^oom_kill //p' /proc/vmstat
  part memory free -m
fi
if [ -d /run/systemd/system ]; then
  part 'failed units' systemctl list-units --failed --no-legend --plain
  printf '\n#### clock\n%s\n\n#### journal\n' "$(date +%s)"
  journalctl --no-pager --no-hostname --quiet --output short-unix --lines 1000 </dev/null | tail -c 262144
fi
part 'disk space' df -h
