programs:
  - name: setup
    nodes: [0]
    run: [sh, -c, 'cat conf/app.ini; echo done']
    files:
      conf/app.ini: |
        id = {{.ID}}, seed = {{.Seed}}
    ready: {log: done, timeout: 10s}
    oneshot: true
  - name: app
    nodes: 0-1
    run: |
      echo "leader is n0 in term $TERM_NUMBER"
      echo '{"kind":"warm","detail":"café"}' >&$CHAOS_EVENTS_FD
      exec sleep 600
    env: {TERM_NUMBER: 3}
    ready: {event: warm}
    events:
      - {kind: election, match: 'leader is (?P<subject>\S+) in term (?P<epoch>\d+)'}
    emits: [warm]
