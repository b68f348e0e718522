# Written by `planmend compose`, which replaces this file when it is run again.
#
#   docker compose up --build
#
# Watch it at http://127.0.0.1:8080. `--exit-code-from control` gives the mission's status.
# The run is left in runs/compose. On Linux, if your user id is not 1000, export PLANMEND_UID first.
x-agent: &agent
  build:
    context: .
    dockerfile: deploy/Dockerfile
    target: agent
  user: ${PLANMEND_UID:-1000}:${PLANMEND_GID:-1000}
  init: true
  read_only: true
  tmpfs: [/scratch]
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  environment:
    PLANMEND_DOMAIN: mission.internal
    PLANMEND_SECRETS: /secrets
    PLANMEND_HEALTH: /scratch/healthy
    TMPDIR: /scratch
    PLANMEND_SERVER: ${PLANMEND_HOST:-prosody}:${PLANMEND_PORT:-5222}
    PLANMEND_JOURNALS: /journals
  healthcheck:
    test: [CMD-SHELL, find /scratch/healthy -mmin -0.25 | grep -q .]
    interval: 2s
    start_period: 60s
  depends_on:
    prosody:
      condition: service_healthy
  volumes: ['secrets:/secrets:ro', 'journals:/journals']
services:
  prosody:
    build:
      context: .
      dockerfile: deploy/Dockerfile
      target: server
    user: ${PLANMEND_UID:-1000}:${PLANMEND_GID:-1000}
    init: true
    read_only: true
    tmpfs: [/scratch]
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment:
      PLANMEND_DOMAIN: mission.internal
      PLANMEND_SECRETS: /secrets
      PLANMEND_HEALTH: /scratch/healthy
      TMPDIR: /scratch
    healthcheck:
      test: [CMD-SHELL, find /scratch/healthy -mmin -0.25 | grep -q .]
      interval: 2s
      start_period: 60s
    command: [planmend, server, --listen, '${PLANMEND_LISTEN:-0.0.0.0}', --port, '${PLANMEND_PORT:-5222}',
      --state, /state, --until, /journals/finished/control.jsonl, control, simulation, planning.lander,
      planning.rover_a, planning.rover_b, execution.lander, execution.rover_a, execution.rover_b]
    ports: ['127.0.0.1:${PLANMEND_PORT:-5222}:${PLANMEND_PORT:-5222}']
    volumes: ['secrets:/secrets', 'state:/state', 'journals:/journals:ro']
    restart: on-failure:5
  control:
    <<: *agent
    command: [planmend, agent, control, mars-rovers, --out, /out, --watch, --listen, '${PLANMEND_LISTEN:-0.0.0.0}',
      --port, '${PLANMEND_PAGE_PORT:-8080}', --pace, '${PLANMEND_PACE:-1}', --linger, '${PLANMEND_LINGER:-30}']
    ports: ['127.0.0.1:${PLANMEND_PAGE_PORT:-8080}:${PLANMEND_PAGE_PORT:-8080}']
    volumes: ['secrets:/secrets:ro', 'journals:/journals', './runs/compose:/out']
  simulation:
    <<: *agent
    command: [planmend, agent, simulation]
    restart: on-failure:5
  planning-lander:
    <<: *agent
    command: [planmend, agent, planning, lander]
    restart: on-failure:5
  planning-rover-a:
    <<: *agent
    command: [planmend, agent, planning, rover_a]
    restart: on-failure:5
  planning-rover-b:
    <<: *agent
    command: [planmend, agent, planning, rover_b]
    restart: on-failure:5
  execution-lander:
    <<: *agent
    command: [planmend, agent, execution, lander]
    restart: on-failure:5
  execution-rover-a:
    <<: *agent
    command: [planmend, agent, execution, rover_a]
    restart: on-failure:5
  execution-rover-b:
    <<: *agent
    command: [planmend, agent, execution, rover_b]
    restart: on-failure:5
volumes:
  secrets: {}
  state: {}
  journals: {}
