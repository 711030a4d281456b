package suites_test

import (
	"path/filepath"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/chaos/chaos/harness/specs"
)

// The folders below examples need other programs, or the simulator, and have suites of their own.
var _ = Describe("The examples", func() {
	files, err := filepath.Glob("../examples/*.faultrc")
	It("are there", func() {
		Expect(err).NotTo(HaveOccurred())
		Expect(files).To(ContainElement(HaveSuffix("paper.faultrc")))
	})
	for _, file := range files {
		specs.File(file, specs.Adjust(forgiving))
	}
})
