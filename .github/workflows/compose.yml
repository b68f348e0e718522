# Builds the images on a real Docker engine, and runs the bundled mission in them to its end.
name: compose

on: [push, pull_request, workflow_dispatch]

permissions:
  contents: read

jobs:
  up:
    strategy:
      fail-fast: false
      matrix:
        machine: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.machine }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - run: sh deploy/try-docker.sh
      - if: failure()
        run: docker compose logs --timestamps
