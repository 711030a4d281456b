package netem

import (
	"container/heap"
	"fmt"
	"sync"
	"time"

	"github.com/google/nftables"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

const (
	// relayMemory bounds the frames that wait in the relay.
	relayMemory = 256 << 20
	// everything is more frames than the inlets hold.
	everything = 1 << 16
)

// A relay carries out impairments in this process. The switch diverts the frames
// of impaired links to a detour, where the relay reads them. It sends each, when
// it is due, to the switch's loopback, marked with its pair.
type relay struct {
	sw     *netSwitch
	seed   uint64
	detour detour
	inlets []*inlet
	timer  int // a timerfd that wakes the loop
	epoll  int
	epoch  time.Time
	done   chan struct{}

	mu       sync.Mutex
	shaper   shaper
	waiting  schedule
	held     int // bytes
	arrivals uint64
	latest   time.Duration // the time of the latest arrival
	prepared int
	stopping bool
	failure  error
}

func newRelay(sw *netSwitch, seed uint64) (r *relay, err error) {
	if err := sw.inside(checkRelay); err != nil {
		return nil, err
	}
	r = &relay{sw: sw, seed: seed, timer: -1, epoll: -1, epoch: time.Now(), done: make(chan struct{})}
	if r.detour, err = sw.newDetour(true, nil); err == nil {
		err = r.openInlets()
	}
	if err == nil {
		err = r.watch()
	}
	if err == nil {
		err = sw.commit(r.addRules)
	}
	if err != nil {
		r.closeDescriptors()
		return nil, fmt.Errorf("start the relay: %w", err)
	}
	go r.run()
	return r, nil
}

// openInlets opens them side by side, as each ring waits for an RCU grace period.
func (r *relay) openInlets() error {
	far := r.detour.far
	var group errgroup.Group
	r.inlets = make([]*inlet, 3)
	for i, open := range []func() (*inlet, error){
		func() (*inlet, error) { return openRing(far, 0, smallFrame, smallBlocks) },
		func() (*inlet, error) { return openRing(far, smallFrame, largeFrame, largeBlocks) },
		func() (*inlet, error) { return openGroupInlet(far) }, // last, so that oldest can often skip it
	} {
		group.Go(func() error {
			return r.sw.inside(func() (err error) {
				r.inlets[i], err = open()
				return err
			})
		})
	}
	return group.Wait()
}

// addRules sends diverted frames past the far end of the detour: straight out of
// it if they may stay whole, and otherwise in through the near end, which cuts
// them. Only TCP may stay whole, as packet sockets cannot describe other bursts.
func (r *relay) addRules(c *nftables.Conn) error {
	c.AddChain(ingressChain(r.sw.table, r.detour.near.name, nftables.ChainPolicyDrop))
	c.AddChain(ingressChain(r.sw.table, r.detour.far.name, nftables.ChainPolicyDrop))
	addRule(c, r.sw.pair, markIs(diverted|cut, diverted), frameHas(etherTypeOffset, []byte{8, 0}),
		frameHas(protocolOffset, []byte{unix.IPPROTO_TCP}), divert(r.detour.far))
	addRule(c, r.sw.pair, markIs(diverted, diverted), divert(r.detour.near))
	return nil
}

// admit schedules up to so many waiting frames, and reports whether more may wait.
func (r *relay) admit(limit int) bool {
	for range limit {
		in := oldest(r.inlets)
		if in == nil {
			return false
		}
		// Time counts from when the kernel saw the frame, however late this thread
		// is. The bounds limit the harm of a step of the wall clock.
		now := time.Now()
		age := min(max(0, time.Duration(now.UnixNano()-in.head.stamp)), time.Second)
		r.schedule(in, now.Sub(r.epoch)-age)
		in.advance()
	}
	return true
}

func (r *relay) schedule(in *inlet, arrival time.Duration) {
	c := in.head
	// Reading two clocks is not exact, and must not put frames out of order.
	r.latest = max(r.latest, arrival)
	fates := r.shaper.decide(c.pair, len(c.frame.wire()), r.latest)
	for _, fate := range fates {
		if r.held+footprint(len(c.frame)) > relayMemory {
			for _, t := range r.shaper.covering {
				t.counters.Overflowed++
			}
			continue
		}
		var p *parcel
		if len(fates) == 1 && fate.damage == 0 && in.ring != nil {
			p = in.lend()
		} else {
			p = newParcel(c.frame)
		}
		if fate.damage != 0 && !p.frame.corrupt(fate.damage) {
			p.recycle()
			continue
		}
		r.arrivals++
		p.pair, p.due, p.order = c.pair, fate.due, r.arrivals
		r.held += footprint(len(p.frame))
		heap.Push(&r.waiting, p)
	}
}

// settled runs f once every frame diverted so far has been judged and counted.
func (r *relay) settled(f func()) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.admit(everything)
	defer r.wakeAt(0) // the loop planned its sleep for other frames and faults
	// Nothing tells whose frames found no room, so each fault in force is blamed.
	for _, in := range r.inlets {
		lost := in.lost()
		for _, t := range r.shaper.inForce {
			t.counters.Overflowed += lost
		}
	}
	f()
	return r.failure
}

func (r *relay) close() error {
	r.mu.Lock()
	r.stopping = true
	r.wakeAt(0)
	r.mu.Unlock()
	<-r.done
	r.waiting = nil
	r.closeDescriptors()
	return r.failure
}

func (r *relay) closeDescriptors() {
	unix.Close(r.epoll)
	unix.Close(r.timer)
	for _, in := range r.inlets {
		if in != nil {
			go in.close()
		}
	}
}
