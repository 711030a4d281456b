package examples_test

import (
	"fmt"
	"log"

	"github.com/chaos/chaos/examples"
	"github.com/chaos/chaos/faultrc"
)

func Example() {
	text, err := examples.Files.ReadFile("paper.faultrc")
	if err != nil {
		log.Fatal(err)
	}
	x, err := faultrc.Parse("paper.faultrc", text)
	if err != nil {
		log.Fatal(err)
	}
	for _, in := range x.Injects {
		fmt.Println(in)
	}
	// Output:
	// INJECT CRASH ON COMPONENT 1 AFTER 5s
	// INJECT CRASH ON NODE 0 AFTER 10s
}
