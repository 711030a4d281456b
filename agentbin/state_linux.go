package agentbin

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/chaos/chaos/agentbin/ams"
)

// The state has a fixed length within one sector, so it can be overwritten in place.
const (
	stateFile   = "agent.state"
	stateFormat = "boot %20d\nhighest %20d\nreign %20d\n"
)

var errDamagedState = errors.New("is damaged")

// nextBoot reads the node's memory and numbers the boot that begins. The number
// is at least the time in milliseconds, so it grows if either the disk or the clock is right.
func nextBoot(dir string) (m ams.Memory, first bool, err error) {
	path := filepath.Join(dir, stateFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		first, err = true, nil
	} else if err == nil {
		_, err = fmt.Sscanf(string(text), stateFormat, &m.Boot, &m.Highest, &m.Reign)
		if err != nil || m.Boot >= 1<<42-1 || m.Highest >= 1<<62 || m.Reign > m.Highest {
			m, err = ams.Memory{}, fmt.Errorf("%s %w", path, errDamagedState)
		}
	}
	m.Boot = max(m.Boot+1, uint64(max(time.Now().UnixMilli(), 0)))
	return m, first, err
}

func writeState(dir string, m ams.Memory, sync bool) error {
	f, err := os.OpenFile(filepath.Join(dir, stateFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return fmt.Errorf("save the agent's state: %w", err)
	}
	_, err = fmt.Fprintf(f, stateFormat, m.Boot, m.Highest, m.Reign)
	if err == nil && sync {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return fmt.Errorf("save the agent's state: %w", err)
	}
	return nil
}
