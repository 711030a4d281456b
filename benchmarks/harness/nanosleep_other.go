//go:build !linux

package main

import "time"

// nanosleep is never reached, as no cluster starts without Linux.
func nanosleep(d time.Duration) { time.Sleep(d) }
