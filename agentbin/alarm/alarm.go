// Package alarm is the paper's task A: it turns "this much time has passed"
// into a value that its owner takes like a message.
//
// A [Manager] has no clock. Its owner passes the time in, so the same code runs
// on the monotonic clock and in a simulation.
package alarm

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// Never is the deadline of an alarm that is not running.
const Never time.Duration = math.MaxInt64

// ID names an alarm. A manager's IDs count from zero. Of alarms with one
// deadline, the lowest expires first.
type ID int32

// Alarm describes an alarm that is set.
type Alarm struct {
	ID                ID
	Cyclic, Suspended bool
	Period, Remaining time.Duration
}

type entry struct {
	deadline, period time.Duration
	left             time.Duration // what remained when it was suspended
	id               ID
	cyclic           bool
}

func (e *entry) before(o *entry) bool {
	return e.deadline < o.deadline || e.deadline == o.deadline && e.id < o.id
}

// Manager holds one-shot and cyclic alarms. It allocates only when it holds
// more of them than ever before.
type Manager struct {
	heap  []entry
	place []int32 // by ID: the index in heap plus one, or zero
}

// Reset cancels all alarms and makes room for the IDs below count.
func (m *Manager) Reset(count int) {
	m.heap = m.heap[:0]
	m.place = slices.Grow(m.place[:0], count)[:count]
	clear(m.place)
}

// CopyFrom makes m an independent copy of another manager.
func (m *Manager) CopyFrom(o *Manager) {
	m.heap = append(m.heap[:0], o.heap...)
	m.place = append(m.place[:0], o.place...)
}

// Once sets an alarm that expires one time, in place of any with that ID.
func (m *Manager) Once(id ID, now, after time.Duration) {
	m.put(id, now, after, false)
}

// Every sets a cyclic alarm, in place of any with that ID. The period must be positive.
func (m *Manager) Every(id ID, now, period time.Duration) {
	m.put(id, now, period, true)
}

// Renew starts the period of an alarm afresh, and so resumes a suspended one.
func (m *Manager) Renew(id ID, now time.Duration) {
	if e := m.find(id); e != nil {
		m.Move(id, now+e.period)
	}
}

// Move gives an alarm another deadline and leaves its period as it is.
func (m *Manager) Move(id ID, deadline time.Duration) {
	if e := m.find(id); e != nil {
		e.deadline = deadline
		m.settle(int(m.place[id]) - 1)
	}
}

// Cancel removes an alarm, if it is set.
func (m *Manager) Cancel(id ID) {
	i, last := int(m.place[id])-1, len(m.heap)-1
	if i < 0 {
		return
	}
	m.place[id] = 0
	m.heap[i] = m.heap[last]
	m.heap = m.heap[:last]
	if i < last {
		m.place[m.heap[i].id] = int32(i + 1)
		m.settle(i)
	}
}

// Suspend stops the time for one alarm.
func (m *Manager) Suspend(id ID, now time.Duration) {
	if e := m.find(id); e != nil && e.deadline != Never {
		e.left = max(e.deadline-now, 0)
		m.Move(id, Never)
	}
}

// Resume lets a suspended alarm run for the time that it had left.
func (m *Manager) Resume(id ID, now time.Duration) {
	if e := m.find(id); e != nil && e.deadline == Never {
		m.Move(id, now+e.left)
	}
}

// Running reports whether an alarm is set and not suspended.
func (m *Manager) Running(id ID) bool { return m.Deadline(id) != Never }

// Deadline returns when an alarm expires, or Never.
func (m *Manager) Deadline(id ID) time.Duration {
	if e := m.find(id); e != nil {
		return e.deadline
	}
	return Never
}

// Next returns the earliest deadline, or Never.
func (m *Manager) Next() time.Duration {
	if len(m.heap) == 0 {
		return Never
	}
	return m.heap[0].deadline
}

// First returns the alarm whose deadline is Next, and leaves it set. There must be one.
func (m *Manager) First() ID { return m.heap[0].id }

// Pop returns the earliest alarm that has expired, and by how much it is late.
// A cyclic alarm keeps its phase, unless it has missed a whole period: then it
// expires only once, and its next period starts now.
func (m *Manager) Pop(now time.Duration) (id ID, late time.Duration, ok bool) {
	if m.Next() > now {
		return 0, 0, false
	}
	e := &m.heap[0]
	id, late = e.id, now-e.deadline
	switch {
	case !e.cyclic:
		m.Cancel(id)
	case late >= e.period:
		m.Move(id, now+e.period)
	default:
		m.Move(id, e.deadline+e.period)
	}
	return id, late, true
}

// List appends the alarms that are set, in the order of their IDs.
func (m *Manager) List(list []Alarm, now time.Duration) []Alarm {
	first := len(list)
	for _, e := range m.heap {
		a := Alarm{ID: e.id, Cyclic: e.cyclic, Period: e.period, Remaining: e.deadline - now}
		if e.deadline == Never {
			a.Suspended, a.Remaining = true, e.left
		}
		list = append(list, a)
	}
	slices.SortFunc(list[first:], func(a, b Alarm) int { return cmp.Compare(a.ID, b.ID) })
	return list
}

func (m *Manager) find(id ID) *entry {
	if p := m.place[id]; p > 0 {
		return &m.heap[p-1]
	}
	return nil
}

func (m *Manager) put(id ID, now, period time.Duration, cyclic bool) {
	if m.place[id] == 0 {
		m.heap = append(m.heap, entry{id: id})
		m.place[id] = int32(len(m.heap))
	}
	i := int(m.place[id]) - 1
	e := &m.heap[i]
	e.deadline, e.period, e.cyclic = now+period, period, cyclic
	m.settle(i)
}

// settle moves the entry at i up or down to where it belongs. container/heap
// would allocate for each Push and cost an indirect call for each step.
func (m *Manager) settle(i int) {
	h, e, from := m.heap, m.heap[i], i
	// The others move into the gap that it leaves, and it is written once, at the end.
	for i > 0 && e.before(&h[(i-1)/2]) {
		i = m.fill(i, (i-1)/2)
	}
	for j := 2*i + 1; i >= from && j < len(h); j = 2*i + 1 {
		if j+1 < len(h) && h[j+1].before(&h[j]) {
			j++
		}
		if !h[j].before(&e) {
			break
		}
		i = m.fill(i, j)
	}
	if i != from {
		h[i], m.place[e.id] = e, int32(i+1)
	}
}

// fill moves the entry at from into a gap, and returns the new gap.
func (m *Manager) fill(gap, from int) int {
	m.heap[gap] = m.heap[from]
	m.place[m.heap[gap].id] = int32(gap + 1)
	return from
}
