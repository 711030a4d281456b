package netem

import "errors"

// Probe reports whether this machine can run a back end, and if not, why.
func Probe(b Backend) error {
	n, err := New(Config{Nodes: 1, Backend: b})
	if err != nil {
		return err
	}
	return n.Close()
}

func (s *netSwitch) pick(b Backend) (Backend, error) {
	if b == Kernel {
		return "", errors.New("the netem back end is not available: use the relay")
	}
	return Relay, nil
}
