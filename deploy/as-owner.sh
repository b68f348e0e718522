#!/bin/sh
# as-owner.sh FILE "FOLDER..." COMMAND...
#
# Gives the folders to the owner of FILE, and runs the command as that user, with no capabilities.
# Compose cannot tell a container who started it, so the one that writes to the user's own disk
# starts as root and asks a file of theirs. It keeps its group, by which it reads its password.
set -eu
file=$1 folders=$2
shift 2
[ "$(id -u)" = 0 ] || exec "$@"

user=$(stat -c %u "$file") group=$(stat -c %g "$file")
# Docker Desktop and NFS may refuse. If that matters, the command will say what it cannot write.
chown -Rf "$user:$group" $folders || true

if [ "$user" = 0 ]; then # so it is under rootless Docker
    exec setpriv --bounding-set -all --inh-caps -all "$@"
fi
exec setpriv --bounding-set -all --inh-caps -all \
    --reuid "$user" --regid "$group" --groups "$(id -g)" "$@"
