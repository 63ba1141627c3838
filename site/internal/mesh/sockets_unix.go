//go:build unix

package mesh

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// sockets are those beneath a mesh.
type sockets []unix.PollFd

func (s *sockets) add(conn net.Conn) {
	if socket, ok := beneath(conn).(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { *s = append(*s, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}) })
		}
	}
}

// readable reports whether a read of any would not wait.
func (s sockets) readable() bool {
	n, err := unix.Poll(s, 0)
	return n > 0 || err != nil
}
