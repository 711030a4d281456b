package systems_test

import (
	"fmt"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"golang.org/x/sys/unix"

	"github.com/chaos/chaos/results"
)

var _ = It("An event with mono_ns is dated by it, not by its arrival", func(ctx SpecContext) {
	c := start(ctx, puppets, "NODES = 1")
	var now unix.Timespec
	before := c.Now()
	Expect(unix.ClockGettime(unix.CLOCK_MONOTONIC, &now)).To(Succeed())
	after := c.Now()
	tell(ctx, c, 0, "emit", fmt.Sprintf(`{"kind":"election","mono_ns":%d}`, now.Nano()))
	Expect(c.Events(results.Election)).To(HaveExactElements(HaveField("At", And(BeNumerically(">=", before), BeNumerically("<=", after)))))
})
