package matchers_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/chaos/chaos/faultrc"
	"github.com/chaos/chaos/harness"
	"github.com/chaos/chaos/harness/matchers"
)

// In a spec, Gomega calls Match: Expect(crash).To(Elect().Of(1).ByAll().Within(3 * time.Second)).
func Example() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	ctx := context.Background()
	cluster, err := harness.Start(ctx, faultrc.New(), harness.Options{Dir: dir})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _, _ = cluster.Stop() }()
	crash, err := cluster.Inject(ctx, faultrc.Crash(faultrc.Node(faultrc.Coordinator)))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(matchers.Elect().Of(1).ByAll().Within(3 * time.Second).Match(crash))
	fmt.Println(matchers.DeduceNodeCrash().Within(100 * time.Millisecond).Match(crash))
	// Output:
	// true <nil>
	// false <nil>
}
