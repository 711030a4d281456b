// Package examples holds the experiments that chaos init can write.
package examples

import "embed"

// Files are the example experiments and their system files.
//
//go:embed *.faultrc etcd redis serf regressions
var Files embed.FS
