package specs_test

import (
	"fmt"
	"time"

	"github.com/onsi/ginkgo/v2"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/harness/specs"
)

// In a suite, the call stands at the top level, and RunSpecs runs what it adds.
func ExampleFolder() {
	specs.Folder("testdata", ginkgo.Label("chaos"), specs.Adjust(func(x *faultrc.Experiment) { x.Tolerance = 300 * time.Millisecond }))

	for _, spec := range ginkgo.PreviewSpecs("Experiments").SpecReports {
		fmt.Println(spec.LeafNodeText, spec.Labels())
	}
	// Output: testdata/failover.faultrc [chaos]
}
