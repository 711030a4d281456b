package run

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/engine"
	"github.com/chaos/chaos/internal/system/sut"
	"github.com/chaos/chaos/results"
)

// simulated is the Network of a simulated run's result.
const simulated = "sim"

func canSimulate(all ...*faultrc.Experiment) error {
	var errs []error
	for _, x := range all {
		if err := sut.Of(x).CanSimulate(); err != nil {
			errs = append(errs, Inputf("%s: %w", x.File, err))
		} else if x.Workload != "" {
			errs = append(errs, Inputf("%s: a WORKLOAD cannot be simulated: its clients need real processes", x.File))
		}
	}
	return errors.Join(errs...)
}

func simulate(ctx context.Context, x *faultrc.Experiment, opt Options) (*results.Result, error) {
	if err := errors.Join(Checkable(x), canSimulate(x)); err != nil {
		return nil, err
	}
	r, err := newRecord(x.ForSimulator(), opt)
	if err != nil {
		return nil, err
	}
	if planned := sut.Duration(r.x); planned != engine.Never {
		r.x.Duration = planned
	}
	outcome, err := sut.Of(r.x).Simulate(ctx, opt.Inject)
	r.result.Counters = outcome.Counters
	if len(outcome.Events) > 0 {
		r.result.Startup = results.ToMicros(max(-outcome.Events[0].At, 0))
	}
	var stored errgroup.Group
	stored.Go(func() error { return r.appendInChunks(outcome.Events) })
	if r.opt.OnEvent != nil {
		for _, e := range outcome.Events {
			r.opt.OnEvent(e)
		}
	}
	var failure string
	switch err := errors.Join(err, stored.Wait()); {
	case err == nil:
	case ctx.Err() != nil:
		failure = interruptedBy(ctx)
	default:
		failure = err.Error()
	}
	r.finish(outcome.Events, failure)
	return &r.result, nil
}

// appendInChunks records a whole run's events without holding the text of all of them.
func (r *record) appendInChunks(events []results.Event) error {
	for chunk := range slices.Chunk(events, chunkSize) {
		if err := r.writer.Append(chunk...); err != nil {
			return err
		}
	}
	return nil
}
