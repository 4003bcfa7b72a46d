name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        node: ['20.20', '24']
    env:
      # Without this, a broken Docker path would pass on native servers.
      MILLRACE_TEST_ORIGIN: docker
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      # Tests run Kafka's Java client even when the broker is in Docker.
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: '17'
      - run: docker compose config --quiet
      - run: bash .ci/run
