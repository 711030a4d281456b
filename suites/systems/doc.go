// Package systems holds the Ginkgo suite for programs other than the built-in
// agent: the system file, the examples on etcd, Redis and Serf, and clients
// under faults. The files etcd_client_test.go and redis_client_test.go are
// made to be copied.
package systems
