package seal

import (
	"bytes"
	"errors"
	"testing"
)

var key = []byte("the key of this test")

// pair returns nodes 0 and 1, of which 0 has had a greeting.
func pair() (a, b *Sealer) {
	a, b = New(key, 0, 3, 10, new(Memory)), New(key, 1, 3, 20, new(Memory))
	_, _ = a.Open(b.Seal(nil, 0))
	return a, b
}

func TestOpen(t *testing.T) {
	a, b := pair()
	opens := func(what string, s *Sealer, sealed []byte, want error) {
		t.Helper()
		if o, err := s.Open(sealed); !errors.Is(err, want) || (err == nil) != (string(o.Datagram) == "text") {
			t.Errorf("%s: expected %v, got %q and %v", what, want, o.Datagram, err)
		}
	}
	sealed := a.Seal([]byte("text"), 1)
	for bit := range 8 * len(sealed) {
		changed := bytes.Clone(sealed)
		changed[bit/8] ^= 1 << (bit % 8)
		opens("a flipped bit", b, changed, ErrForged)
	}
	opens("another key", New([]byte("another"), 1, 3, 20, new(Memory)), sealed, ErrForged)
	opens("another receiver", New(key, 2, 3, 20, new(Memory)), sealed, ErrForged)
	opens("a reflection", a, sealed, ErrForged)
	opens("the first time", b, sealed, nil)
	opens("a replay", b, sealed, ErrReplayed)
	opens("a replay to a revived task", New(key, 1, 3, 20, b.memory), sealed, ErrReplayed)
	opens("a replay to a rebooted node", New(key, 1, 3, 21, new(Memory)), sealed, ErrOtherBoot)

	unseen, rebooted := a.Seal([]byte("text"), 1), New(key, 0, 3, 11, new(Memory))
	opens("a rebooted sender", b, rebooted.Seal([]byte("text"), 1), ErrOtherBoot)
	_, _ = rebooted.Open(b.Seal(nil, 0))
	opens("once it is greeted", b, rebooted.Seal([]byte("text"), 1), nil)
	opens("its earlier boot", b, unseen, ErrReplayed)
}

func FuzzOpen(f *testing.F) {
	a, _ := pair()
	right := a.Seal([]byte("text"), 1)
	f.Add(right)
	f.Add(right[:Overhead])
	f.Fuzz(func(t *testing.T, sealed []byte) {
		_, b := pair()
		if _, err := b.Open(sealed); (err == nil) != bytes.Equal(sealed, right) {
			t.Errorf("%x: %v", sealed, err)
		}
	})
}
