package agentbin

import (
	"encoding/json"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const streamSocket = unix.SOCK_STREAM | unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC

// alarmsAddress is abstract, so it belongs to the network namespace and goes with its process.
func alarmsAddress(cfg Config) unix.Sockaddr {
	return &unix.SockaddrUnix{Name: "@" + programName + "/" + cfg.Peers[cfg.ID].String()}
}

func listenForAlarms(cfg Config) (int, error) {
	fd, err := unix.Socket(unix.AF_UNIX, streamSocket, 0)
	if err == nil {
		err = unix.Bind(fd, alarmsAddress(cfg))
	}
	if err == nil {
		err = unix.Listen(fd, 16)
	}
	if err != nil {
		return -1, fmt.Errorf("open the socket for the list of alarms: %w", err)
	}
	return fd, nil
}

// answerAlarms serves one caller and never waits for it: the list of the
// largest cluster fits the socket's buffer.
func answerAlarms(listener int, list []Alarm) {
	fd, _, err := unix.Accept4(listener, unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC)
	if err != nil {
		return
	}
	defer unix.Close(fd)
	if text, err := json.Marshal(list); err == nil {
		_ = unix.Send(fd, text, unix.MSG_NOSIGNAL) // the caller may have given up
	}
}

func askAlarms(cfg Config) (list []Alarm, err error) {
	fd, err := unix.Socket(unix.AF_UNIX, streamSocket, 0)
	if err != nil {
		return nil, err
	}
	conn := os.NewFile(uintptr(fd), "alarms")
	defer conn.Close()
	if err := unix.Connect(fd, alarmsAddress(cfg)); err != nil {
		return nil, err
	}
	if err := conn.SetReadDeadline(time.Now().Add(alarmsTimeout)); err != nil {
		return nil, err
	}
	err = json.NewDecoder(conn).Decode(&list)
	return list, err
}
