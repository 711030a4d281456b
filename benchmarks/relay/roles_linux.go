package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/Shopify/toxiproxy/v2"
	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"
)

// The programs at both ends, and Toxiproxy, are processes of their own, as they
// would be in use. Each is this program, started with a role.

const (
	delay = 10 * time.Millisecond

	serverPort, proxyPort = ":7000", ":7001"
	// A connection's first byte asks the server to echo or to swallow the rest.
	echo, swallow = 'e', 's'
	pings         = 200
	chunk         = 128 << 10
	// warmUp is the time that TCP gets to open its window, before the count starts.
	warmUp = 500 * time.Millisecond
)

func playRole(args []string) error {
	switch {
	case args[0] == "server":
		return serve()
	case args[0] == "toxiproxy":
		return proxy()
	case args[0] == "ping" && len(args) == 2:
		return ping(args[1], 0)
	case args[0] == "sleep-and-ping" && len(args) == 2:
		return ping(args[1], delay)
	case args[0] == "send" && len(args) == 3:
		streams, err := strconv.Atoi(args[2])
		if err != nil {
			return err
		}
		return send(args[1], streams)
	}
	return fmt.Errorf("unexpected arguments %q", args)
}

// stay says that a daemon is ready, and waits until its parent lets go.
func stay() error {
	fmt.Println("ready")
	_, err := io.Copy(io.Discard, os.Stdin)
	return err
}

func serve() error {
	listener, err := net.Listen("tcp4", serverPort)
	if err != nil {
		return err
	}
	go func() {
		for c, err := listener.Accept(); err == nil; c, err = listener.Accept() {
			go answer(c)
		}
	}()
	return stay()
}

// answer leaves it to the client to notice an error.
func answer(c net.Conn) {
	defer c.Close()
	buf := make([]byte, chunk)
	if _, err := c.Read(buf[:1]); err != nil {
		return
	}
	if buf[0] == echo {
		for n, err := c.Read(buf); err == nil; n, err = c.Read(buf) {
			_, _ = c.Write(buf[:n])
		}
		return
	}
	// Throughput is counted where the bytes arrive, so that no buffer flatters it.
	start, total := time.Now().Add(warmUp), 0
	for time.Since(start) < *duration {
		n, err := c.Read(buf)
		if err != nil {
			return
		}
		if time.Now().After(start) {
			total += n
		}
	}
	fmt.Fprintln(c, float64(total)*8/time.Since(start).Seconds()/1e9)
	_, _ = io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{c}, buf)
}

func proxy() error {
	server := toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop())
	p := toxiproxy.NewProxy(server, "benchmark", "127.0.0.1"+proxyPort, "127.0.0.1"+serverPort)
	if err := p.Start(); err != nil {
		return err
	}
	toxic := fmt.Sprintf(`{"type": "latency", "stream": "upstream", "attributes": {"latency": %d}}`, delay.Milliseconds())
	if _, err := p.Toxics.AddToxicJson(strings.NewReader(toxic)); err != nil {
		return err
	}
	return stay()
}

func dial(address string, request byte) (net.Conn, error) {
	c, err := net.Dial("tcp4", address)
	if err != nil {
		return nil, err
	}
	_, err = c.Write([]byte{request})
	return c, errors.Join(err, c.SetDeadline(time.Now().Add(*duration+time.Minute)))
}

// ping prints by how many milliseconds each round trip exceeds the delay.
// Where nothing delays the way, it sleeps that long itself, off the clock.
func ping(address string, sleep time.Duration) error {
	c, err := dial(address, echo)
	if err != nil {
		return err
	}
	defer c.Close()
	var beyond []float64
	message := make([]byte, 64)
	for range pings + 1 {
		time.Sleep(sleep)
		start := time.Now().Add(-sleep)
		if _, err := c.Write(message); err != nil {
			return err
		}
		if _, err := io.ReadFull(c, message); err != nil {
			return err
		}
		beyond = append(beyond, (time.Since(start)-delay).Seconds()*1e3)
	}
	for _, ms := range beyond[1:] { // the first includes setting the connection up
		fmt.Println(ms)
	}
	return nil
}

// send prints the Gbit/s that so many streams deliver together.
func send(address string, streams int) error {
	var group errgroup.Group
	rates := make([]float64, streams)
	for i := range rates {
		group.Go(func() error {
			c, err := dial(address, swallow)
			if err != nil {
				return err
			}
			defer c.Close()
			go func() {
				for buf := make([]byte, chunk); ; {
					if _, err := c.Write(buf); err != nil {
						return
					}
				}
			}()
			_, err = fmt.Fscanln(c, &rates[i])
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	total := 0.0
	for _, rate := range rates {
		total += rate
	}
	fmt.Println(total)
	return nil
}
