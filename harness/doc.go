// Package harness starts a distributed system's real processes in network
// namespaces, injects faults, and judges how the system reacts.
//
// [Run] carries out a whole experiment. [Start] gives a running [Cluster] to
// drive from Go, and [StartTest] one that belongs to a test. Package matchers
// asserts on it with Gomega, and package specs turns files into Ginkgo specs.
//
// There is nothing to set up. A cluster's supervisor and agents are the calling
// binary, run again, and importing this package is what lets it play those
// parts. It needs Linux, and either root or user namespaces.
package harness
