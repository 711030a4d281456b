package tools

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/chaos/chaos/agentbin/internal/local"
)

// Vote casts this replica's value for a round, and returns the value that more
// than half of its group have cast, on whichever nodes. If that is another, the
// task is reported as outvoted.
//
// Rounds grow by one, and a replica may lag by 15 of them. A value is printable
// text of up to 128 bytes, such as a digest.
func (c Client) Vote(ctx context.Context, round uint64, value string) (string, error) {
	reply, err := c.persist(ctx, &local.Request{Op: local.Vote, Task: c.Task, Round: round, Text: value})
	return reply.Value, err
}

// Majority votes on values that the caller has collected, by the replicas' task
// names, and reports the minority as outvoted. If a report fails, the winner is
// returned with that error.
func (c Client) Majority(ctx context.Context, values map[string]string) (string, error) {
	votes, winner := map[string]int{}, ""
	for _, value := range values {
		if votes[value]++; votes[value] > votes[winner] {
			winner = value
		}
	}
	if 2*votes[winner] <= len(values) {
		return "", ErrNoMajority
	}
	var errs []error
	for _, task := range slices.Sorted(maps.Keys(values)) {
		if values[task] != winner {
			errs = append(errs, Client{c.Socket, task}.Report(ctx, "outvoted", fmt.Sprintf("%.60q against %.60q", values[task], winner)))
		}
	}
	return winner, errors.Join(errs...)
}
