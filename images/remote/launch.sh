# shellcheck shell=sh
# Usage: sh -c "$(cat launch.sh)" sh LANGUAGE SERVER [parked]
# Starts an interpreter with the connection on descriptors 3 and 4, and whatever it prints on standard error.
export LABRIG_SERVER="$2"
[ "${3-}" = parked ] && export LABRIG_PARKED=1
if [ "$1" = node ]; then
  set -- -e '(0, eval)(process.env.LABRIG_SERVER)' node nodejs
else
  set -- -c 'import os; exec(os.environ["LABRIG_SERVER"].split("\f")[0])' "${LABRIG_PYTHON:-python3}" python
fi
for program in "$3" "$4"; do
  command -v "$program" >/dev/null && exec "$program" "$1" "$2" 3<&0 4>&1 </dev/null >&2
done
exit 127
