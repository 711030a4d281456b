package systems_test

import (
	"errors"
	"os"
	"path/filepath"
	"sync"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/harness"
	"github.com/chaos/chaos/results"
)

var _ = Describe("Clients' operations", func() {
	var c *harness.Cluster
	BeforeEach(func(ctx SpecContext) { c = launch(ctx, puppets, "NODES = 2") })
	stored := func() []results.Operation {
		GinkgoHelper()
		run, err := results.Load(c.Dir())
		Expect(err).NotTo(HaveOccurred())
		return run.Operations
	}
	ended := func(outcome results.Outcome, output string) OmegaMatcher {
		return And(HaveField("Outcome", outcome), HaveField("Output", output))
	}

	It("are on the faults' clock, and on disk as they happen", func(ctx SpecContext) {
		call := c.Begin(7, 1, "put", "a=1")
		Expect(stored()).To(HaveExactElements(ended(results.OutcomeUnknown, "")))
		at := inject(ctx, c, faultrc.Pause(faultrc.Node(0))).Event().At
		call.OK("done")
		Expect(stored()).To(HaveExactElements(And(
			HaveField("Client", 7), HaveField("Node", 1), HaveField("Name", "put"), HaveField("Input", "a=1"), ended(results.OutcomeOK, "done"),
			HaveField("Start", BeNumerically("<", at)), HaveField("End", BeNumerically(">", at)),
		)))
	})

	It("keep their first outcome, and are unknown if the run ends first", func() {
		failed := c.Begin(0, harness.Outside, "put", "")
		failed.Fail(errors.New("refused"))
		failed.OK("too late")
		c.Begin(1, 0, "put", "").Unknown(errors.New("timeout"))
		open := c.Begin(2, 0, "put", "")
		res, err := c.Stop()
		Expect(err).NotTo(HaveOccurred())
		open.OK("too late")
		c.Begin(3, 0, "put", "").OK("too late")

		Expect(c.Operations()).To(HaveExactElements(
			And(ended(results.OutcomeFailed, "refused"), HaveField("Node", results.None)),
			ended(results.OutcomeUnknown, "timeout"),
			And(ended(results.OutcomeUnknown, ""), HaveField("End", res.Duration.Duration())),
		))
		Expect(stored()).To(Equal(c.Operations()))
	})

	It("are all kept when many clients record at once", func() {
		var clients sync.WaitGroup
		for client := range 8 {
			clients.Go(func() {
				for range 200 {
					c.Begin(client, 0, "get", "").OK("1")
				}
			})
		}
		clients.Wait()
		Expect(stored()).To(And(HaveLen(1600), Equal(c.Operations())))
	})

	It("void the run if they cannot be written down", func() {
		Expect(os.Mkdir(filepath.Join(c.Dir(), results.OperationsFile), 0o777)).To(Succeed())
		c.Begin(0, 0, "get", "").OK("1")
		res, err := c.Stop()
		Expect(err).To(MatchError(ContainSubstring("cannot record operations")))
		Expect(res.Verdict).To(Equal(results.VerdictError))
	})
})
