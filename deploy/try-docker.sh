#!/bin/sh
# Needs a Docker engine. Builds the images and runs the bundled mission twice: straight through,
# and then with one service restarted and the whole of it stopped and brought up again.
set -eu
cd "$(dirname "$0")/.."
export PLANMEND_LINGER=0
trace=runs/compose/trace.jsonl

run_to_the_end() {
    PLANMEND_PACE=0 timeout 300 docker compose up
    [ "$(docker compose ps --all --format '{{.ExitCode}}' | sort -u)" = 0 ]
    [ "$(stat -c %u "$trace")" = "$(id -u)" ]
}

docker compose build
run_to_the_end
first=$(cksum <"$trace")

rm -r runs/compose
PLANMEND_PACE=0.1 docker compose up --detach --wait
docker compose restart execution-rover-a
PLANMEND_PACE=0.1 docker compose up --detach --wait
docker compose stop
run_to_the_end
[ "$(cksum <"$trace")" = "$first" ]

docker compose down --volumes
git diff --exit-code
