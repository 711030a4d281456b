package harness

import (
	"github.com/chaos/chaos/results"
)

// Call is a client's operation that has begun. The first of its methods to be
// called ends it; if none is before the cluster stops, its outcome is unknown.
type Call struct {
	end func(outcome results.Outcome, output string)
}

// Begin records that a client, which dials from a node or from [Outside], is
// about to send a request. The client's number, the name and the input are the
// caller's to choose. The record goes to operations.jsonl in the run directory at once.
func (c *Cluster) Begin(client, from int, name, input string) *Call {
	if from == Outside {
		from = results.None
	}
	return &Call{c.run.Begin(results.Operation{Client: client, Node: from, Name: name, Input: input})}
}

// OK records that the service carried the operation out, and its answer.
func (c *Call) OK(output string) { c.end(results.OutcomeOK, output) }

// Fail records that the operation has had no effect and never will: it was
// refused, was never sent, or only reads.
func (c *Call) Fail(err error) { c.end(results.OutcomeFailed, errorText(err)) }

// Unknown records that the operation may have taken effect or may do so yet, as
// after a timeout or a broken connection.
func (c *Call) Unknown(err error) { c.end(results.OutcomeUnknown, errorText(err)) }

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// Operations returns the operations so far in order of their start. One that is
// still open shows as unknown, and as ending now.
func (c *Cluster) Operations() []results.Operation { return c.run.Operations() }
