# shellcheck shell=sh
# Completes /tools, which holds the agent: adds the scripts, busybox, and a disk of it all for VMs. Needs apt.sh.
unpack_without_dependencies / busybox-static e2fsprogs libext2fs2t64 libcom-err2
cp -r /scripts /tools/
chmod -R a+rx /tools
mkdir /tools/bin
cp /usr/bin/busybox /tools/bin/
for applet in $(busybox --list | grep -vx busybox); do ln -s busybox "/tools/bin/$applet"; done
ln -s ../agent /tools/bin/lab-barrier
mke2fs -q -t ext4 -O ^has_journal -b 4096 -N 1024 -m 0 -L labrig-tools -d /tools /tools.img "$(($(du -sm /tools | cut -f1) + 2))M"
mv /tools.img /tools/
