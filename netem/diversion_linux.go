package netem

import (
	"errors"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// A diversion is the effect of a fault in the relay back end. The relay knows of
// the fault for a little longer than the switch does, on both sides. A frame that
// is diverted is always passed on, so no change loses one or delivers it twice.
type diversion struct {
	relay     *relay
	treatment *treatment
	matches   *nftables.Chain
	// spilt is what the detour had dropped before the fault existed.
	spilt uint64
}

func (r *relay) newDiversion(steps []step, links []Links, matches *nftables.Chain) (*diversion, error) {
	stats, err := r.sw.statistics(r.detour.near)
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.prepared++
	return &diversion{r, newTreatment(r.seed, r.prepared, steps, links), matches, stats.TxDropped}, nil
}

func (d *diversion) action() []expr.Any {
	flags := diverted
	if slices.ContainsFunc(d.treatment.steps, step.perFrame) {
		flags |= cut
	}
	return slices.Concat(setMark(flags, flags), verdict(expr.VerdictReturn))
}

func (d *diversion) start() error {
	r := d.relay
	err := r.settled(func() { r.shaper.inForce = append(r.shaper.inForce, d.treatment) })
	if err == nil {
		err = r.sw.commit(func(c *nftables.Conn) error {
			addRule(c, r.sw.impairments, jump(d.matches))
			return nil
		})
	}
	if err != nil {
		return errors.Join(err, d.forget())
	}
	return nil
}

func (d *diversion) stop() error {
	if err := d.relay.sw.removeJump(d.relay.sw.impairments, d.matches); err != nil {
		return err
	}
	return d.forget()
}

func (d *diversion) forget() error {
	s := &d.relay.shaper
	return d.relay.settled(func() {
		s.inForce = slices.DeleteFunc(s.inForce, func(t *treatment) bool { return t == d.treatment })
		clear(d.treatment.pairs)
	})
}

func (d *diversion) counters() (c Counters, err error) {
	// A veth drops a frame when the kernel's input queue is full.
	stats, err := d.relay.sw.statistics(d.relay.detour.near)
	if err != nil {
		return c, err
	}
	_ = d.relay.settled(func() { c = d.treatment.counters }) // Heal and Close report a failed relay
	if c.Seen > 0 {
		c.Overflowed += stats.TxDropped - d.spilt
	}
	return c, nil
}

func (*diversion) busy() bool     { return false }
func (*diversion) release() error { return nil }
