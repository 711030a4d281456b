package netem_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A meter sends numbered datagrams from one socket to another. It never has more
// on their way than the receiver's buffer holds, so a test that is kept waiting
// for a core loses none.
type meter struct {
	lab
	sender, receiver *net.UDPConn
	to               netip.AddrPort
	size             int
	sent             []time.Time // by number, taken just before the send
}

// An arrival is a datagram as the receiver's kernel saw it.
type arrival struct {
	number  int
	latency time.Duration
}

// udpOverhead is the size of the headers of a datagram on the wire.
const udpOverhead = 14 + 20 + 8

func (l lab) meter(sockets []*net.UDPConn, from, to int) *meter {
	l.Helper()
	l.setOption(sockets[to], unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	return &meter{lab: l, sender: sockets[from], receiver: sockets[to], to: at(to), size: 400}
}

func (l lab) setOption(c *net.UDPConn, level, option, value int) {
	l.Helper()
	raw, err := c.SyscallConn()
	l.must(err)
	l.must(raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), level, option, value) }))
	l.must(err)
}

func (m *meter) payload(number int) []byte {
	return bytes.Repeat(binary.BigEndian.AppendUint32(nil, uint32(number)), m.size/4)
}

func (m *meter) emit(count int) {
	m.Helper()
	for range count {
		payload := m.payload(len(m.sent))
		m.sent = append(m.sent, time.Now())
		_, err := m.sender.WriteToUDPAddrPort(payload, m.to)
		m.must(err)
	}
}

// next waits for a datagram, and fails the test if it is not one that was sent.
func (m *meter) next(wait time.Duration) (a arrival, ok bool) {
	m.Helper()
	buf, control := make([]byte, 2048), make([]byte, 64)
	m.must(m.receiver.SetReadDeadline(time.Now().Add(wait)))
	n, _, _, _, err := m.receiver.ReadMsgUDPAddrPort(buf, control)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return a, false
	}
	m.must(err)
	a.number = int(binary.BigEndian.Uint32(buf))
	if a.number >= len(m.sent) || !bytes.Equal(buf[:n], m.payload(a.number)) {
		m.Fatalf("got a damaged datagram: %x", buf[:n])
	}
	stamp := (*unix.Timespec)(unsafe.Pointer(&control[unix.CmsgLen(0)]))
	a.latency = time.Unix(stamp.Unix()).Sub(m.sent[a.number])
	return a, true
}

// collect waits for so many datagrams, and returns them in the order of arrival.
func (m *meter) collect(count int) (got []arrival) {
	m.Helper()
	for range count {
		a, ok := m.next(patience)
		if !ok {
			m.Fatalf("want %d datagrams, got %d in %v", count, len(got), patience)
		}
		got = append(got, a)
	}
	return got
}

// time sends datagrams over a link that loses none.
func (m *meter) time(count int) []arrival {
	m.Helper()
	m.emit(count)
	return m.collect(count)
}

// sample sends at least so many datagrams over a link that may lose some, and
// returns how many copies of each arrived.
func (m *meter) sample(count int) (copies []int) {
	m.Helper()
	first := len(m.sent)
	var got []arrival
	// The link keeps order, so when a round's last datagram is in, or one sent
	// after it, the round is over.
	for len(m.sent)-first < count {
		m.emit(60)
		last := len(m.sent) - 1
		for over := false; !over; {
			a, ok := m.next(5 * time.Millisecond)
			if ok {
				got, over = append(got, a), a.number >= last
			} else if time.Since(m.sent[last]) > patience {
				m.Fatalf("no datagram arrived in %v", patience)
			} else if len(m.sent)-last < 60 {
				m.emit(1)
			}
		}
	}
	for a, ok := m.next(stragglers); ok; a, ok = m.next(stragglers) {
		got = append(got, a)
	}
	copies = make([]int, len(m.sent)-first)
	for _, a := range got {
		copies[a.number-first]++
	}
	return copies
}

// stragglers is how long a sample waits for its last few datagrams.
const stragglers = 300 * time.Millisecond

func countOf[T any](items []T, is func(T) bool) (n int) {
	for _, item := range items {
		if is(item) {
			n++
		}
	}
	return n
}

func equals(want int) func(int) bool { return func(got int) bool { return got == want } }

// expectShare wants hits among trials to be what a probability gives. Its bounds
// are seven standard deviations, which chance passes once in 10^11 times.
func (l lab) expectShare(what string, hits, trials int, p float64) {
	l.Helper()
	mean, spread := p*float64(trials), 7*math.Sqrt(p*(1-p)*float64(trials))
	l.Logf("%s: %d of %d, want %.0f ± %.0f", what, hits, trials, mean, spread)
	if math.Abs(float64(hits)-mean) > spread {
		l.Errorf("the share of frames %s is out of bounds", what)
	}
}

func latencies(got []arrival) (sorted []time.Duration) {
	for _, a := range got {
		sorted = append(sorted, a.latency)
	}
	slices.Sort(sorted)
	return sorted
}

const (
	// unit is the delay that tests use, large against the stalls of a busy machine.
	unit = 400 * time.Millisecond
	// lateness is the most that a busy machine may add to the quickest frame.
	lateness = unit / 2
	// clockError allows for the relay's conversion between two clocks.
	clockError = time.Millisecond
)

// expectDelay wants no frame sooner than a delay, and most not much later.
func (l lab) expectDelay(got []arrival, want time.Duration) {
	l.Helper()
	sorted := latencies(got)
	least, median := sorted[0], sorted[len(sorted)/2]
	l.Logf("want a delay of %v: least %v, median %v", want, least, median)
	if least < want-clockError || median > want+lateness {
		l.Errorf("the delay is out of bounds")
	}
}

func inOrder(got []arrival) bool {
	return slices.IsSortedFunc(got, func(a, b arrival) int { return a.number - b.number })
}

// transfer sends random bytes over TCP and wants them to arrive intact.
func (l lab) transfer(client, server net.Conn, size int) {
	l.Helper()
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	sent := make(chan error, 1)
	go func() {
		_, err := client.Write(data)
		sent <- err
	}()
	got := make([]byte, size)
	_, err := io.ReadFull(server, got)
	if l.must(errors.Join(err, <-sent)); !bytes.Equal(got, data) {
		l.Error("TCP delivered other bytes than were sent")
	}
}

// statistic reads one of a node's protocol counters.
func (l lab) statistic(node int, protocol, name string) (value int) {
	l.Helper()
	l.must(l.Do(node, func() error {
		text, err := os.ReadFile("/proc/thread-self/net/snmp")
		if err != nil {
			return err
		}
		var rows [][]string
		for line := range strings.Lines(string(text)) {
			if strings.HasPrefix(line, protocol+":") {
				rows = append(rows, strings.Fields(line))
			}
		}
		value, err = strconv.Atoi(rows[1][slices.Index(rows[0], name)])
		return err
	}))
	return value
}

// onOneCore runs f pinned to a core. Frames sent from two cores pass two input
// queues of the kernel, and can change places on any link.
func (l lab) onOneCore(f func()) {
	l.Helper()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var all, one unix.CPUSet
	l.must(unix.SchedGetaffinity(0, &all))
	for core := 0; one.Count() == 0; core++ {
		if all.IsSet(core) {
			one.Set(core)
		}
	}
	l.must(unix.SchedSetaffinity(0, &one))
	defer func() { l.must(unix.SchedSetaffinity(0, &all)) }()
	f()
}
