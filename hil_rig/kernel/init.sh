#!/bin/busybox sh
# The guest's first process. It runs /command, and powers off.
set -e
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
mount -t tmpfs tmpfs /tmp
for module in /modules/*; do insmod "$module"; done

status=0
sh /command || status=$?
echo "The guest's command ended with status $status."
poweroff -f
