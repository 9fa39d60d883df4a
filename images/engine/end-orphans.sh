#!/bin/sh
# Runs in a container that shares the host's process namespace. Once its input ends, as it does with the agent, it kills
# whatever else is left of the container: an engine without cgroups could not find those processes.
echo watching
read -r _
# The id of a mount belongs to one mount namespace. Unlike /proc/PID/ns, it can be read for another user's process.
read -r own </proc/self/mountinfo || exit
for process in /proc/[0-9]*; do
  if read -r first <"$process/mountinfo" && [ "$first" = "$own" ] && [ "$process" != "/proc/$$" ]; then
    kill -KILL "${process#/proc/}"
  fi
done 2>/dev/null
