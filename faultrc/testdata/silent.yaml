programs:
  - {name: sleeper, run: sleep 1000}
