package bench

import (
	"os"
	"runtime"
	"strconv"
	"strings"

	"github.com/chaos/chaos/internal/bench/record"
	"github.com/chaos/chaos/internal/supervisor"
)

// Machine describes this machine.
func Machine() record.Machine {
	m := record.Machine{CPU: runtime.GOARCH, Cores: runtime.GOMAXPROCS(0), Kernel: supervisor.Kernel()}
	info, _ := os.ReadFile("/proc/cpuinfo") // Without it, the architecture has to do.
	for line := range strings.Lines(string(info)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == "model name" {
			m.CPU = strings.TrimSpace(value)
			break
		}
	}
	return m
}

// ticks is the machine's processor time since it booted.
type ticks struct{ idle, all float64 }

func readTicks() (t ticks) {
	data, _ := os.ReadFile("/proc/stat") // Without it, the machine counts as idle.
	line, _, _ := strings.Cut(string(data), "\n")
	const idle, iowait, steal = 4, 5, 8
	for i, field := range strings.Fields(line) {
		if n, err := strconv.ParseFloat(field, 64); err == nil && i <= steal {
			if t.all += n; i == idle || i == iowait {
				t.idle += n
			}
		}
	}
	return t
}

// busySince returns the share of the time since an earlier reading that was in use.
func (t ticks) busySince(earlier ticks) float64 {
	if t.all == earlier.all {
		return 0
	}
	return 1 - (t.idle-earlier.idle)/(t.all-earlier.all)
}
