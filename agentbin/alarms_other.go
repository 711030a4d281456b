//go:build !linux

package agentbin

import "errors"

func askAlarms(Config) ([]Alarm, error) { return nil, errors.New("the agent runs only on Linux") }
