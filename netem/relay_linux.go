package netem

import (
	"container/heap"
	"errors"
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
	// turn is the number of frames that the relay reads, or sends, before it sees
	// to the other.
	turn = 64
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
	r = &relay{sw: sw, seed: seed, epoch: time.Now(), done: make(chan struct{})}
	if r.timer, err = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC); err != nil {
		return nil, fmt.Errorf("start the relay: %w", err)
	}
	if r.detour, err = sw.newDetour(true, nil); err == nil {
		if err = r.openInlets(); err == nil {
			err = sw.commit(r.addRules)
		}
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
		func() (*inlet, error) { return openGroupInlet(far) },
		func() (*inlet, error) { return openRing(far, 0, smallFrame, smallBlocks) },
		func() (*inlet, error) { return openRing(far, smallFrame, largeFrame, largeBlocks) },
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

// run sleeps in the kernel, on a timerfd. Go's timers wake up to a millisecond
// late, and the timeout of a poll is late by a thousandth of its length.
func (r *relay) run() {
	defer close(r.done)
	polled := []unix.PollFd{{Fd: int32(r.timer), Events: unix.POLLIN}}
	for _, in := range r.inlets {
		polled = append(polled, unix.PollFd{Fd: int32(in.fd), Events: unix.POLLIN})
	}
	out := newOutlet(r.inlets[0].fd)
	var due []*parcel
	for {
		r.mu.Lock()
		busy := r.admit(turn)
		due = r.takeDue(due[:0])
		if busy = busy || len(due) > 0; !busy {
			r.wakeAt(r.nextDue())
		}
		stopping := r.stopping
		r.mu.Unlock()
		if stopping {
			return
		}
		for _, p := range due {
			if out.send(p) != nil {
				r.lose(p.pair)
			}
			p.recycle()
		}
		if busy {
			continue
		}
		if _, err := unix.Ppoll(polled, nil, nil); err != nil && !errors.Is(err, unix.EINTR) {
			r.fail(err)
			return
		}
	}
}

func (r *relay) now() time.Duration { return time.Since(r.epoch) }

// wakeAt sets the timer, which also takes back an earlier expiry.
func (r *relay) wakeAt(when time.Duration) {
	// A time of zero would stop the timer.
	spec := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(max(1, when-r.now())))}
	if err := unix.TimerfdSettime(r.timer, 0, &spec, nil); err != nil {
		r.failure = fmt.Errorf("set the relay's timer: %w", err)
	}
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
		r.schedule(in.head, now.Sub(r.epoch)-age)
		in.advance()
	}
	return true
}

func (r *relay) schedule(c capture, arrival time.Duration) {
	// Reading two clocks is not exact, and must not put frames out of order.
	r.latest = max(r.latest, arrival)
	for _, fate := range r.shaper.decide(c.pair, len(c.frame.wire()), r.latest) {
		if r.held+footprint(len(c.frame)) > relayMemory {
			for _, t := range r.shaper.covering {
				t.counters.Overflowed++
			}
			continue
		}
		p := newParcel(c.frame)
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

func (r *relay) takeDue(due []*parcel) []*parcel {
	for now := r.now(); len(due) < turn && r.nextDue() <= now; {
		p := heap.Pop(&r.waiting).(*parcel)
		r.held -= footprint(len(p.frame))
		due = append(due, p)
	}
	return due
}

func (r *relay) nextDue() time.Duration {
	if len(r.waiting) == 0 {
		return r.now() + time.Hour
	}
	return r.waiting[0].due
}

// lose counts a frame that the kernel would not take back.
func (r *relay) lose(p pair) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, t := range r.shaper.inForce {
		if t.state(p) != nil {
			t.counters.Overflowed++
		}
	}
}

func (r *relay) fail(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failure = fmt.Errorf("the relay stopped: %w", err)
}

// settled runs f once every frame diverted so far has been judged and counted.
func (r *relay) settled(f func()) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	before := r.arrivals
	if r.admit(everything); r.arrivals != before {
		r.wakeAt(0)
	}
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
	unix.Close(r.timer)
	for _, in := range r.inlets {
		if in != nil {
			go in.close()
		}
	}
}
