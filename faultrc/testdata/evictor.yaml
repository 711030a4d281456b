programs:
  - name: evictor
    run: evictor
    events: [{kind: eviction, match: 'evicted n\d+'}]
