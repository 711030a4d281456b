package faultrc_test

import (
	"fmt"
	"time"

	"github.com/chaos/chaos/faultrc"
)

func ExampleParse() {
	e, err := faultrc.Parse("paper.faultrc", []byte(`
INJECT CRASH ON COMPONENT 1
       AFTER 5000000 TICKS
INJECT CRASH ON NODE 0
       AFTER 10000000 TICKS.`))
	if err != nil {
		fmt.Println(err)
		return
	}
	for _, in := range e.Injects {
		fmt.Println(in)
	}
	// Output:
	// INJECT CRASH ON COMPONENT 1 AFTER 5s
	// INJECT CRASH ON NODE 0 AFTER 10s
}

func ExampleErrors() {
	_, err := faultrc.Parse("typo.faultrc", []byte("INJECT CRASH ON NODE 4 AFTER 1s\nEXPECT NO ELEKTION\n"))
	fmt.Println(err)
	// Output:
	// typo.faultrc:1:22: there is no node 4: with NODES = 4 they are 0 to 3
	//     INJECT CRASH ON NODE 4 AFTER 1s
	//                          ^
	// typo.faultrc:2:11: the built-in agent emits no event "elektion"; did you mean ELECTION?
	//     EXPECT NO ELEKTION
	//               ^
}

func ExampleFormat() {
	text, _ := faultrc.Format("a.faultrc", []byte("nprocs=5 # odd\ninject drop link leader → 2 for 1500 ms after 2 seconds;"))
	fmt.Print(string(text))
	// Output:
	// NODES = 5  # odd
	// INJECT DROP ON LINK COORDINATOR->2 AFTER 2s FOR 1.5s
}

func ExampleExperiment_ValidateFault() {
	e := faultrc.New()
	fmt.Println(e.ValidateFault(faultrc.Delay(faultrc.OneWay(0, 1), 50*time.Millisecond, 10*time.Millisecond)))
	fmt.Println(e.ValidateFault(faultrc.Signal(faultrc.Node(1), "sigterm")))
	// Output:
	// <nil>
	// SIGNAL TERM ON NODE 1: the target of SIGNAL must be COMPONENT
}
