# The whole of .ci/run. It takes Debian's packages and kernel, so it runs in a Debian container.
name: ci

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: docker run --rm --privileged -v "$PWD:/src" -e GOFLAGS=-buildvcs=false golang:1.26-bookworm /src/.ci/run
