package main

import (
	"errors"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/chaos/chaos/netem"
	"golang.org/x/sync/errgroup"
)

var server = netem.Addr(1).String() + serverPort

// Toxiproxy gets its shortest path: client, proxy and server on one loopback.
const proxied = "127.0.0.1" + proxyPort

// besideToxiproxy runs f where both the relay and Toxiproxy delay the way to the server.
func besideToxiproxy(f func(*bed, *netem.Fault) error) error {
	return withBed(2, func(b *bed) error {
		fault, err := b.delay(0, 1)
		if err := errors.Join(err, b.daemon(1, "toxiproxy")); err != nil {
			return err
		}
		return f(b, fault)
	})
}

func latency(r *report) error {
	return besideToxiproxy(func(b *bed, _ *netem.Fault) error {
		s, err := alternate(b.client(0, "ping", server), b.client(1, "ping", proxied), b.client(1, "sleep-and-ping", server))
		if err != nil {
			return err
		}
		if s[0].quantile(0) < 0 || s[1].quantile(0) < 0 {
			return errors.New("a round trip was quicker than the delay")
		}
		r.add("round trip beyond the delay, p50, ms", samples{s[0].median()}, "Toxiproxy", samples{s[1].median()}, target{atMost: 0.5})
		// Waking the server and the client takes this long with nothing between them.
		r.add("round trip beyond the delay, p50, ms", samples{s[0].median()}, "bare loopback", samples{s[2].median()}, target{})
		r.add("round trip beyond the delay, p99, ms", samples{s[0].quantile(0.99)}, "Toxiproxy", samples{s[1].quantile(0.99)}, target{})
		return nil
	})
}

func throughput(r *report) error {
	return besideToxiproxy(func(b *bed, fault *netem.Fault) error {
		for _, c := range []struct {
			streams int
			target  target
		}{{4, target{atLeast: 1}}, {1, target{}}} {
			streams := strconv.Itoa(c.streams)
			s, err := alternate(b.client(0, "send", server, streams), b.client(1, "send", proxied, streams))
			if err != nil {
				return err
			}
			r.add(streams+" delayed TCP, Gbit/s", s[0], "Toxiproxy", s[1], c.target)
		}
		c := fault.Counters()
		*r = append(*r, fmt.Sprintf("frames lost by the relay\t%d of %d\t\t\t\tnone", c.Overflowed+c.Dropped, c.Seen))
		return nil
	})
}

func healthy(r *report) error {
	return withBed(4, func(b *bed) error {
		// The impaired link shares its sender with the healthy one.
		_, err := b.delay(0, 2)
		if err := errors.Join(err, b.addBridge(3)); err != nil {
			return err
		}
		s, err := alternate(b.client(0, "send", server, "4"), b.client(0, "send", bridgedServer, "4"))
		if err != nil {
			return err
		}
		r.add("4 TCP beside an impaired link, Gbit/s", s[0], "bridge", s[1], target{atLeast: 0.9})
		return nil
	})
}

const partitioned = 64

// timed measures applying and healing. Its samples take turns: one of each.
func timed(apply, heal func() error) (s samples, err error) {
	for _, f := range []func() error{apply, heal} {
		time.Sleep(100 * time.Millisecond)
		start := time.Now()
		err = errors.Join(err, f())
		s = append(s, time.Since(start).Seconds()*1e3)
	}
	return s, err
}

func everyOther(s samples, first int) (picked samples) {
	for i := first; i < len(s); i += 2 {
		picked = append(picked, s[i])
	}
	return picked
}

func partition(r *report) error {
	var halves [2][]int
	for k := range partitioned {
		halves[k%2] = append(halves[k%2], k)
	}
	return withBed(partitioned, func(b *bed) error {
		ours := func() (samples, error) {
			var f *netem.Fault
			// Prepare is counted too, though an experiment does it ahead of time.
			return timed(func() (err error) {
				f, err = b.Prepare(netem.Impairment{Drop: true}, netem.Links{From: halves[0], To: halves[1]}, netem.Links{From: halves[1], To: halves[0]})
				if err != nil {
					return err
				}
				return f.Apply()
			}, func() error {
				if f == nil {
					return nil
				}
				return f.Heal()
			})
		}
		theirs := func(atOnce int) func() (samples, error) {
			return func() (samples, error) {
				return timed(
					func() error { return b.nftInEach(atOnce, func(k int) string { return dropFrom(halves[1-k%2]) }) },
					func() error { return b.nftInEach(atOnce, func(int) string { return "delete table ip partition\n" }) })
			}
		}
		s, err := alternate(ours, theirs(1), theirs(partitioned))
		if err != nil {
			return err
		}
		for i, what := range []string{"prepare and apply", "heal"} {
			what = fmt.Sprintf("%s a partition of %d, ms", what, partitioned)
			r.add(what, everyOther(s[0], i), "nft -f in turn", everyOther(s[1], i), target{atMost: 0.2})
			r.add(what, everyOther(s[0], i), "nft -f all at once", everyOther(s[2], i), target{atMost: 0.2})
		}
		return nil
	})
}

func dropFrom(nodes []int) string {
	var addrs []string
	for _, k := range nodes {
		addrs = append(addrs, netem.Addr(k).String())
	}
	return "table ip partition { chain input { type filter hook input priority 0; ip saddr { " + strings.Join(addrs, ", ") + " } drop; }; }\n"
}

func (b *bed) nftInEach(atOnce int, rules func(node int) string) error {
	var group errgroup.Group
	group.SetLimit(atOnce)
	for k := range partitioned {
		group.Go(func() error {
			return b.Do(k, func() error {
				nft := exec.Command("nft", "-f", "-")
				nft.Stdin = strings.NewReader(rules(k))
				if out, err := nft.CombinedOutput(); err != nil {
					return fmt.Errorf("nft: %w: %s", err, out)
				}
				return nil
			})
		})
	}
	return group.Wait()
}
