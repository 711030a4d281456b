package main

import (
	"time"

	"golang.org/x/sys/unix"
)

func nanosleep(d time.Duration) {
	for left := unix.NsecToTimespec(int64(d)); unix.Nanosleep(&left, &left) == unix.EINTR; { // The runtime's signals interrupt it.
	}
}
