package judge

import (
	"testing"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/results"
)

func TestSettle(t *testing.T) {
	x := faultrc.New()
	x.System, x.Checks, x.Settle = &faultrc.System{}, false, 2*time.Second
	x.Injects = []faultrc.Inject{{Fault: faultrc.Crash(faultrc.Component(0)), After: time.Second, For: time.Second}}
	at := func(seconds int, kind results.Kind, node int) results.Event {
		e := results.NewEvent(time.Duration(seconds)*time.Second, kind)
		e.Node, e.Subject, e.Fault = node, node, 0
		return e
	}
	heal, end := at(2, results.Heal, 0), at(6, results.End, 0)
	for name, c := range map[string]struct {
		then []results.Event
		want results.Status
	}{
		"another is elected":    {[]results.Event{heal, at(3, results.Election, 1), end}, results.StatusPass},
		"it is elected again":   {[]results.Event{heal, at(3, results.Election, 0), end}, results.StatusPass},
		"nobody is elected":     {[]results.Event{heal, end}, results.StatusFail},
		"the election is late":  {[]results.Event{heal, at(5, results.Election, 1), end}, results.StatusFail},
		"the fault never heals": {[]results.Event{end}, results.StatusSkip},
		"the run is too short":  {[]results.Event{heal, at(3, results.End, 0)}, results.StatusSkip},
	} {
		crash := []results.Event{at(0, results.Election, 0), at(1, results.Inject, 0), at(1, results.Exit, 0)}
		if got := Checks(x, append(crash, c.then...)); len(got) != 1 || got[0].Status != c.want {
			t.Errorf("%s: expected %s, got %+v", name, c.want, got)
		}
	}
}
