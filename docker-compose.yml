# Written by `planmend compose`, which replaces this file when it is run again.
#
#   docker compose up --build
#
# Watch it at http://127.0.0.1:8080. `--exit-code-from control` gives the mission's status.
# The run is left in runs/compose, and belongs to the owner of this file.
name: planmend
x-agent: &agent
  build:
    context: .
    dockerfile: deploy/Dockerfile
    target: agent
  user: 1000:1000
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
    control:
      condition: service_healthy
services:
  prosody:
    build:
      context: .
      dockerfile: deploy/Dockerfile
      target: server
      args:
        ACCOUNTS: control simulation planning.lander planning.rover_a planning.rover_b execution.lander
          execution.rover_a execution.rover_b
    user: 1000:1000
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
      --apart, --state, /state, --until, /ended/mission, control, simulation, planning.lander, planning.rover_a,
      planning.rover_b, execution.lander, execution.rover_a, execution.rover_b]
    volumes: ['server-key:/state', 'ended:/ended:ro', 'control-secrets:/secrets/control', 'simulation-secrets:/secrets/simulation',
      'planning-lander-secrets:/secrets/planning.lander', 'planning-rover-a-secrets:/secrets/planning.rover_a',
      'planning-rover-b-secrets:/secrets/planning.rover_b', 'execution-lander-secrets:/secrets/execution.lander',
      'execution-rover-a-secrets:/secrets/execution.rover_a', 'execution-rover-b-secrets:/secrets/execution.rover_b']
    restart: on-failure:5
  control:
    <<: *agent
    user: 0:1000
    cap_add: [CHOWN, SETGID, SETPCAP, SETUID]
    init: false
    entrypoint: [sh, /opt/as-owner.sh, /owned, /out /journals /ended]
    command: [planmend, agent, control, mars-rovers, --out, /out, --ended, /ended/mission, --watch, --listen,
      '${PLANMEND_LISTEN:-0.0.0.0}', --port, '${PLANMEND_PAGE_PORT:-8080}', --pace, '${PLANMEND_PACE:-1}',
      --linger, '${PLANMEND_LINGER:-30}']
    depends_on:
      prosody:
        condition: service_healthy
    ports: ['127.0.0.1:${PLANMEND_PAGE_PORT:-8080}:${PLANMEND_PAGE_PORT:-8080}']
    volumes: ['control-secrets:/secrets:ro', 'control-journal:/journals', 'ended:/ended', './docker-compose.yml:/owned:ro',
      './runs/compose:/out']
  simulation:
    <<: *agent
    command: [planmend, agent, simulation]
    restart: on-failure:5
    volumes: ['simulation-secrets:/secrets:ro', 'simulation-journal:/journals']
  planning-lander:
    <<: *agent
    command: [planmend, agent, planning, lander]
    restart: on-failure:5
    volumes: ['planning-lander-secrets:/secrets:ro', 'planning-lander-journal:/journals']
  planning-rover-a:
    <<: *agent
    command: [planmend, agent, planning, rover_a]
    restart: on-failure:5
    volumes: ['planning-rover-a-secrets:/secrets:ro', 'planning-rover-a-journal:/journals']
  planning-rover-b:
    <<: *agent
    command: [planmend, agent, planning, rover_b]
    restart: on-failure:5
    volumes: ['planning-rover-b-secrets:/secrets:ro', 'planning-rover-b-journal:/journals']
  execution-lander:
    <<: *agent
    command: [planmend, agent, execution, lander]
    restart: on-failure:5
    volumes: ['execution-lander-secrets:/secrets:ro', 'execution-lander-journal:/journals']
  execution-rover-a:
    <<: *agent
    command: [planmend, agent, execution, rover_a]
    restart: on-failure:5
    volumes: ['execution-rover-a-secrets:/secrets:ro', 'execution-rover-a-journal:/journals']
  execution-rover-b:
    <<: *agent
    command: [planmend, agent, execution, rover_b]
    restart: on-failure:5
    volumes: ['execution-rover-b-secrets:/secrets:ro', 'execution-rover-b-journal:/journals']
volumes:
  server-key: {}
  ended: {}
  control-secrets: {}
  control-journal: {}
  simulation-secrets: {}
  simulation-journal: {}
  planning-lander-secrets: {}
  planning-lander-journal: {}
  planning-rover-a-secrets: {}
  planning-rover-a-journal: {}
  planning-rover-b-secrets: {}
  planning-rover-b-journal: {}
  execution-lander-secrets: {}
  execution-lander-journal: {}
  execution-rover-a-secrets: {}
  execution-rover-a-journal: {}
  execution-rover-b-secrets: {}
  execution-rover-b-journal: {}
