package main

import (
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"time"

	"github.com/timelock-sim/timelock/kernel"
)

const rawRounds = 20000

// rawBroadcasts is the floor for an agreement: two processes that each send a
// small frame and read the other's, twice a round, over plain TCP on loopback.
// The first listens, starts the second, and prints the time as a result.
func rawBroadcasts(args []string) error {
	if len(args) > 0 {
		conn, err := net.Dial("tcp", args[0])
		if err != nil {
			return err
		}
		return exchange(conn)
	}
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return err
	}
	defer listener.Close()
	other := exec.Command(os.Args[0], listener.Addr().String())
	if err := errors.Join(listener.SetDeadline(time.Now().Add(10*time.Second)), other.Start()); err != nil {
		return err
	}
	conn, err := listener.Accept()
	began := time.Now()
	if err == nil {
		err = exchange(conn)
	}
	result := kernel.Result{Run: kernel.Effort{GVTRounds: rawRounds, WallSeconds: time.Since(began).Seconds()}}
	return errors.Join(err, other.Wait(), json.NewEncoder(os.Stdout).Encode(result))
}

func exchange(conn net.Conn) error {
	defer conn.Close()
	frame := make([]byte, 48)
	for range 2 * rawRounds {
		if _, err := conn.Write(frame); err != nil {
			return err
		}
		if _, err := io.ReadFull(conn, frame); err != nil {
			return err
		}
	}
	return nil
}
