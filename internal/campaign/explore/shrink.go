package explore

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/internal/system/sut"
	"github.com/chaos/chaos/results"
)

// phases is the number of other seeds with which a schedule is simulated, to see how reliably it fails.
const phases = 16

// shrinker looks for a smaller schedule that fails the same check.
type shrinker struct {
	*campaign
	family string
	best   *faultrc.Experiment
	// reliability is the number of those seeds with which best fails too.
	reliability int
	tried       map[string]bool
	// plain has the plain form of each of best's statements.
	plain []faultrc.Inject
	// tries is the number of runs that a smaller schedule gets on real clusters.
	tries    int
	deadline time.Time
}

// shrinkFailure shrinks the failure that was found. After each step, the campaign's folder holds the smallest schedule so far.
func (c *campaign) shrinkFailure(ctx context.Context) error {
	t := c.found
	dir := c.seedDir(t.x.Seed)
	c.summary.Failure = &Failure{Seed: t.x.Seed, Run: filepath.Base(dir), Faults: len(t.x.Injects), Check: t.worstFailure()}
	c.conclude(ctx)
	s := &shrinker{campaign: c, family: family(c.summary.Failure.Check), tried: map[string]bool{}}
	if err := errors.Join(c.keep(ctx, t, dir), s.adopt(s.weigh(ctx, t)), c.save(false)); err != nil {
		return err
	}
	if !c.Simulate {
		if err := s.rerun(ctx); err != nil {
			return err
		}
	}
	s.deadline = time.Now().Add(s.ShrinkBudget)
	if err := s.steady(ctx); err != nil || !c.Simulate && !c.summary.Failure.Returns() {
		return err // What does not come back cannot be shrunk.
	}
	if err := s.shrink(ctx); err != nil {
		return err
	}
	return s.reproduce(ctx)
}

// step is a failing schedule that chaos run accepts.
type step struct {
	x           *faultrc.Experiment
	check       results.Check
	plain       []faultrc.Inject
	reliability int
}

// weigh turns a failed trial into a step.
func (s *shrinker) weigh(ctx context.Context, t *trial) *step {
	x, plain, missed := t.hits()
	st := &step{x: x, plain: plain, check: *t.failure(s.family)}
	if missed && s.Simulate {
		st.x = s.reseed(ctx, x)
	}
	for i := uint64(1); i <= phases && s.Simulate; i++ {
		if s.failsWith(ctx, st.x, st.x.Seed+i) {
			st.reliability++
		}
	}
	return st
}

// reseed finds a seed with which a schedule still fails. A fault's random choices depend on its place in the file, which
// changes when the faults that hit nothing are removed.
func (s *shrinker) reseed(ctx context.Context, x *faultrc.Experiment) *faultrc.Experiment {
	const attempts = 2000
	for i := uint64(0); i < attempts && ctx.Err() == nil; i++ {
		if s.failsWith(ctx, x, x.Seed+i) {
			x.Seed += i
			break
		}
	}
	return x
}

func (s *shrinker) failsWith(ctx context.Context, x *faultrc.Experiment, seed uint64) bool {
	t := s.newTrial(x.Clone())
	t.x.Seed = seed
	return s.carryOut(ctx, t, "") == nil && t.failure(s.family) != nil
}

func (s *shrinker) adopt(st *step) error {
	s.best, s.plain, s.reliability = s.newTrial(st.x).x, st.plain, st.reliability
	s.report(func(summary *Summary) {
		f := summary.Failure
		f.Check, f.Minimal = st.check, []string{}
		for _, in := range s.best.Injects {
			f.Minimal = append(f.Minimal, sut.Spell(s.Base, in))
		}
	})
	return s.writeMinimal()
}

// shrink applies each simplification in turn, until none of them yields a failing schedule.
func (s *shrinker) shrink(ctx context.Context) error {
	deadline, ways := s.deadline, ways
	if s.search != nil {
		ways = s.systemWays()
	}
	for way, idle := 0, 0; idle < len(ways); way, idle = (way+1)%len(ways), idle+1 {
		for candidates := ways[way](s.best); len(candidates) > 0; {
			if ctx.Err() != nil || !time.Now().Before(deadline) {
				return nil
			}
			st, err := s.tryNext(ctx, &candidates)
			if err == nil && st != nil {
				err = s.adopt(st)
				candidates, idle = ways[way](s.best), 0
			}
			if err != nil {
				return err
			}
		}
	}
	s.summary.Failure.Shrunk = ctx.Err() == nil && (s.Simulate || time.Now().Before(deadline))
	return nil
}

// tryNext takes candidates off a list, and returns one that is a step forward, or nil.
// Real clusters try them all at once, and the simulator one by one.
func (s *shrinker) tryNext(ctx context.Context, candidates *[]*faultrc.Experiment) (*step, error) {
	all := *candidates
	if !s.Simulate {
		*candidates = nil
		return s.race(ctx, all, s.tries, len(s.best.Injects))
	}
	t := s.newTrial(all[0])
	text := t.x.String()
	if *candidates = all[1:]; s.tried[text] || t.x.Validate() != nil {
		return nil, nil
	}
	s.tried[text] = true
	err := s.carryOut(ctx, t, "")
	s.report(func(summary *Summary) { summary.Failure.Tried++ })
	if err != nil || t.failure(s.family) == nil {
		return nil, err
	}
	// Shorter times lead to the very edge of a failure, where it needs one phase
	// of the heartbeats and would not show on real processes.
	if st := s.weigh(ctx, t); st.reliability >= s.reliability || len(t.x.Injects) < len(s.best.Injects) {
		return st, nil
	}
	return nil, nil
}
