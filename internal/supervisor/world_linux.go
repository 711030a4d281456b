package supervisor

import (
	"time"

	"github.com/chaos/chaos/internal/inject"
	"github.com/chaos/chaos/netem"
	"github.com/chaos/chaos/results"
)

// world is the cluster as the engine sees it. The engine runs under the cluster's lock.
type world struct{ c *cluster }

func (w world) Now() time.Duration { return w.c.now() }

func (w world) Emit(e results.Event) { w.c.send(e) }

func (w world) Process(c inject.Component) inject.Process {
	p := w.c.nodes[c.Node].program(c.Program)
	if p == nil {
		return nil
	}
	if l := p.lives[c.Task]; l != nil && !l.killed {
		return l
	}
	return nil
}

func (w world) Restart(c inject.Component) error {
	n := w.c.nodes[c.Node]
	// A process that was asked to end may take its time; it starts again once it has.
	if p := n.program(c.Program); !n.off && !p.waiting() && (p.lives[c.Task] == nil || p.lives[c.Task].ending) {
		p.wanted[c.Task] = true
		n.advance()
	}
	return nil
}

func (w world) SetStopped(node int, stopped bool) error { return w.c.nodes[node].setStopped(stopped) }

func (w world) PowerOff(node int) error { return w.c.nodes[node].powerOff() }

func (w world) Boot(node int) error {
	if err := w.c.net.PowerOn(node); err != nil {
		return err
	}
	w.c.nodes[node].boot()
	return nil
}

func (w world) Impair(imp netem.Impairment, links []results.Links) (inject.Effect, error) {
	sets := make([]netem.Links, len(links))
	for i, l := range links {
		sets[i] = netem.Links{From: l.From, To: l.To}
	}
	fault, err := w.c.net.Prepare(imp, sets...)
	if err != nil {
		return nil, err
	}
	return linkFault{fault}, nil
}

type linkFault struct{ *netem.Fault }

func (f linkFault) Counters() results.Counters {
	c := f.Fault.Counters()
	return results.Counters{Seen: c.Seen, Dropped: c.Dropped, Delayed: c.Delayed, Overflowed: c.Overflowed}
}
