package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/rogpeppe/go-internal/testscript"
)

// addresses FILE... moves the peers in some files to a loopback address of this
// process's own, so that no other test can hold their ports.
func addresses(ts *testscript.TestScript, _ bool, files []string) {
	pid := os.Getpid()
	own := fmt.Sprintf("127.%d.%d.%d", byte(64|pid>>16), byte(pid>>8), byte(pid))
	for _, file := range files {
		ts.Check(os.WriteFile(ts.MkAbs(file), []byte(strings.ReplaceAll(ts.ReadFile(file), "127.0.0.1", own)), 0o600))
	}
}
