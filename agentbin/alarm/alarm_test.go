package alarm_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/chaos/chaos/agentbin/alarm"
	"github.com/chaos/chaos/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.SeedProperties()
	m.Run()
}

func Example() {
	const heartbeat, timeout alarm.ID = 0, 1
	var m alarm.Manager
	m.Reset(2)
	m.Every(heartbeat, 0, 2*time.Second)
	m.Once(timeout, 0, 3*time.Second)
	for range 3 {
		now := m.Next()
		id, _, _ := m.Pop(now)
		fmt.Println(now, id)
	}
	// Output:
	// 2s 0
	// 3s 1
	// 4s 0
}

func TestOverdueCyclicAlarmFiresOnce(t *testing.T) {
	var m alarm.Manager
	m.Reset(1)
	m.Every(0, 0, 10)
	if _, late, _ := m.Pop(13); late != 3 || m.Next() != 20 {
		t.Errorf("3 late, it should keep its phase; it is %d late and next at %d", late, m.Next())
	}
	if _, late, _ := m.Pop(95); late != 75 || m.Next() != 105 {
		t.Errorf("75 late, it should start afresh; it is %d late and next at %d", late, m.Next())
	}
}

// The model is a plain table of what remains of each alarm.
func TestAgainstModel(t *testing.T) {
	const count = 12
	rapid.Check(t, func(t *rapid.T) {
		var m alarm.Manager
		m.Reset(count)
		var model [count]*alarm.Alarm
		var now time.Duration
		edit := func(real func(alarm.ID), change func(*alarm.Alarm) *alarm.Alarm) func(*rapid.T) {
			return func(t *rapid.T) {
				id := alarm.ID(rapid.IntRange(0, count-1).Draw(t, "id"))
				real(id)
				if model[id] != nil {
					model[id] = change(model[id])
				}
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				id := alarm.ID(rapid.IntRange(0, count-1).Draw(t, "id"))
				period, cyclic := time.Duration(rapid.IntRange(1, 20).Draw(t, "period")), rapid.Bool().Draw(t, "cyclic")
				model[id] = &alarm.Alarm{ID: id, Cyclic: cyclic, Period: period, Remaining: period}
				if cyclic {
					m.Every(id, now, period)
				} else {
					m.Once(id, now, period)
				}
			},
			"cancel":  edit(m.Cancel, func(*alarm.Alarm) *alarm.Alarm { return nil }),
			"suspend": edit(func(id alarm.ID) { m.Suspend(id, now) }, func(a *alarm.Alarm) *alarm.Alarm { a.Suspended = true; return a }),
			"resume":  edit(func(id alarm.ID) { m.Resume(id, now) }, func(a *alarm.Alarm) *alarm.Alarm { a.Suspended = false; return a }),
			"renew": edit(func(id alarm.ID) { m.Renew(id, now) }, func(a *alarm.Alarm) *alarm.Alarm {
				a.Suspended, a.Remaining = false, a.Period
				return a
			}),
			"copy": func(*rapid.T) {
				var other alarm.Manager
				other.CopyFrom(&m)
				m.Reset(count)
				m.CopyFrom(&other)
			},
			"tick": func(t *rapid.T) {
				now++
				for id, a := range model {
					if a == nil || a.Suspended {
						continue
					}
					if a.Remaining--; a.Remaining == 0 {
						if got, _, ok := m.Pop(now); !ok || got != a.ID {
							t.Fatalf("expected alarm %d to expire, got %d, %v", id, got, ok)
						}
						if a.Remaining = a.Period; !a.Cyclic {
							model[id] = nil
						}
					}
				}
				if got, _, ok := m.Pop(now); ok {
					t.Fatalf("alarm %d expired early", got)
				}
			},
			"": func(t *rapid.T) {
				var want []alarm.Alarm
				for _, a := range model {
					if a != nil {
						want = append(want, *a)
					}
				}
				if got := m.List(nil, now); !slices.Equal(got, want) {
					t.Fatalf("expected %+v, got %+v", want, got)
				}
			},
		})
	})
}
