# A store for the café, with a helper beside it.
programs:
  - name: store
    nodes: [0, 1, 2]
    run: >-
      store --name {{.Name}} --data {{.Dir}}/data
      --peers {{range $i, $n := .Nodes}}{{if $i}},{{end}}{{$n.IP}}{{end}}
    env: {STORE_SEED: '{{.Seed}}', LEVEL: 3}
    files:
      conf/store.ini: |
        id = {{.ID}}
        base = {{.SystemDir}}
    ready: {log: ready to serve, timeout: 10s}
    events:
      - {kind: election, match: 'leader (?P<subject>n\d+) at term (?P<epoch>\d+)'}
  - name: side-car
    nodes: 1-3
    run: [side-car, --listen, '{{.IP}}:80']
    ready: {event: synced}
    emits: [synced]
    oneshot: true
