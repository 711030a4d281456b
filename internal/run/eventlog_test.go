package run

import (
	"testing"
	"time"

	"github.com/chaos/chaos/results"
)

func TestEventLogKeepsOrderAcrossChunks(t *testing.T) {
	const count = 2*chunkSize + 5
	var l eventLog
	for i := range count {
		l.add([]results.Event{{At: time.Duration(count - i), Node: i}})
	}
	arrived, next := l.clone(), count
	for e := range l.backward {
		if next--; e.Node != next || arrived[next].Node != next {
			t.Fatalf("event %d is %d backward and %d in the copy", next, e.Node, arrived[next].Node)
		}
	}
	if sorted := l.sorted(); next != 0 || l.count != count || len(sorted) != count || sorted[0].Node != count-1 || l.clone()[count-1].Node != 0 {
		t.Errorf("want %d events in order of time, got %d", count, len(sorted))
	}
}
