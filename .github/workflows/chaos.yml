# Runs experiments and Ginkgo suites on real clusters. To use it in another
# repository, change the paths in the last three steps.
name: chaos

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  experiments:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    env:
      CHAOS_RUNS: ${{ github.workspace }}/chaos-runs # where a failed spec keeps its run
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod

      # Ubuntu 24.04 denies ordinary users the powers of a user namespace.
      - name: Allow user namespaces
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0

      # Elsewhere: go install github.com/chaos/chaos/cmd/chaos@latest
      - name: Install chaos
        run: go install ./cmd/chaos && chaos doctor

      # A failed check is annotated at its line in the .faultrc file.
      - name: Run the experiments
        run: chaos run examples/*.faultrc --jobs 4 --out chaos-runs/experiments

      - name: Run the suites
        if: ${{ !cancelled() }}
        run: go run github.com/onsi/ginkgo/v2/ginkgo -p --github-output ./suites

      - name: Keep the runs
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: chaos-runs
          path: chaos-runs
