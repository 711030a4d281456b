# A Serf cluster with its default timeouts: each member probes one other every second.
programs:
  - name: serf
    run: [serf, agent, '-node={{.Name}}', '-bind={{.IP}}']
    ready: {tcp: 7373}
    events:
      - {kind: node_crash, match: 'EventMemberFailed: (?P<subject>\S+)'}
      - {kind: member_join, match: 'EventMemberJoin: (?P<subject>\S+)'}

  # Joins the others at each boot, and holds T0 back until this member knows them all.
  - name: join
    oneshot: true
    run: |
      until serf join {{range .Nodes}}{{.Name}} {{end}}&& [ "$(serf members | wc -l)" -eq {{len .Nodes}} ]; do sleep 0.1; done
      echo complete
    ready: {log: ^complete$}
