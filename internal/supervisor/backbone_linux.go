package supervisor

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/chaos/chaos/agentbin"
	"github.com/chaos/chaos/agentbin/tools"
	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/backbone"
	"github.com/chaos/chaos/internal/guarded"
)

// backboneOf needs no reboot hook: the fault engine acts on the agent's event.
func backboneOf(x *faultrc.Experiment) *agentbin.Backbone {
	if !x.HasBackbone() {
		return nil
	}
	return guarded.Backbone(x)
}

// notifiers is how many of a node's notifications can await their acknowledgement.
const notifiers = 64

// notify makes notifications at a steady rate until it is killed, and counts those that are acknowledged.
func notify(m *meter, perSecond uint64, socket string) error {
	turns, failed := make(chan struct{}), make(chan error)
	for i := range notifiers {
		client := tools.Client{Socket: socket, Task: "load-" + strconv.Itoa(i%4)}
		go func() {
			for range turns {
				if err := client.Report(context.Background(), backbone.KindLoad, ""); err == nil {
					m.frames.Add(1)
				} else if !errors.Is(err, tools.ErrFull) {
					failed <- err
				}
			}
		}()
	}
	gap := time.Second / time.Duration(perSecond)
	for due, used := Monotonic(), time.Duration(0); ; due = max(due+gap, Monotonic()-longestCatchUp) {
		time.Sleep(due - Monotonic())
		select {
		case turns <- struct{}{}:
			used = m.chargeCPU(used)
		case err := <-failed:
			return err
		}
	}
}
